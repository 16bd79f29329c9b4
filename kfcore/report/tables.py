"""A table as CSV, Markdown, LaTeX and cells for the page."""

import csv
import io
import math
import re
from typing import Any

from tabulate import tabulate

from kfcore.report.parts import Table

_DIGITS = 4
# An underscore inside a word, or a bracket that opens no link, is plain text already.
_MARKUP = re.compile(r"[\\`*<>|&$~]|\](?=[(\[])|(?<![^\W_])_|_(?![^\W_])")


def columns(table: Table) -> list[str]:
    return list(dict.fromkeys(name for record in table.records for name in record))


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def shown(value: Any) -> str:
    if _is_blank(value):
        return ""
    if not isinstance(value, float):
        return " ".join(str(value).split())
    if value and not 1e-3 <= abs(value) < 1e7:
        return f"{value:.{_DIGITS - 1}e}".replace("e-0", "e-").replace("e+0", "e+")
    return f"{value:.1f}" if abs(value) >= 1000 else f"{value:#.{_DIGITS}g}"


def cells(table: Table) -> list[list[str]]:
    return [[shown(record.get(name)) for name in columns(table)] for record in table.records]


def numeric_columns(table: Table) -> list[bool]:
    return [
        not any(isinstance(record.get(name), str) for record in table.records)
        for name in columns(table)
    ]


def inert(value: Any) -> Any:
    """A CSV cell that a spreadsheet cannot take for a formula."""
    if isinstance(value, str) and value.lstrip(" \n").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return "" if _is_blank(value) else value


def formatted(table: Table, suffix: str) -> str:
    """CSV keeps every digit; the other formats round for reading."""
    names = columns(table)
    if suffix == "csv":
        text = io.StringIO()
        rows = ([inert(record.get(name)) for name in names] for record in table.records)
        csv.writer(text, lineterminator="\n").writerows([map(inert, names), *rows])
        return text.getvalue()
    align = ["right" if numeric else "left" for numeric in numeric_columns(table)]
    body = cells(table)
    if suffix == "tex":
        grid = tabulate(body, names, "latex_booktabs", colalign=align, disable_numparse=True)
        return f"% {table.title}\n% {table.note}\n{grid}\n"
    body = [[_MARKUP.sub(r"\\\g<0>", cell) for cell in row] for row in body]
    grid = tabulate(body, names, "pipe", colalign=align, disable_numparse=True)
    return f"**{table.title}**\n\n{grid}\n\n{table.note}\n"
