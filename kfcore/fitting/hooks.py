"""The hooks that plugins implement."""

from collections.abc import Sequence

import pluggy

from kfcore.datasets.base import Dataset
from kfcore.families.base import Family
from kfcore.fitting.optimizer import Optimizer

hookspec = pluggy.HookspecMarker("kfcore")
hookimpl = pluggy.HookimplMarker("kfcore")


@hookspec
def kfcore_optimizers() -> Sequence[Optimizer] | None:
    """Return Optimizer instances."""


@hookspec
def kfcore_datasets() -> Sequence[Dataset] | None:
    """Return Dataset instances."""


@hookspec
def kfcore_families() -> Sequence[type[Family]] | None:
    """Return Family classes."""
