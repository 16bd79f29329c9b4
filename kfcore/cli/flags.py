"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from kfcore.errors import InputError

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
PluginFolders = Annotated[
    list[Path] | None, typer.Option("--plugins", metavar="DIR", help="A folder of plugin files.")
]
OptimizerOptions = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="An option of the optimizer."),
]
PlotFile = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Draw fit, forecast and residuals: png, pdf, svg."),
]


def key_values(pairs: list[str] | None, flag: str) -> dict[str, Any]:
    """KEY=VALUE texts as a dictionary, with each value read as YAML."""
    import yaml

    parsed = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} takes KEY=VALUE, not {pair!r}")
        try:
            parsed[key.strip()] = yaml.safe_load(text)
        except (yaml.YAMLError, ValueError):
            raise InputError(f"{flag} {key}: cannot read the value {text!r}") from None
    return parsed
