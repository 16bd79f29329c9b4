"""The kinds of report, and the files that each one writes."""

from importlib import import_module

from kfcore.errors import InputError, unknown_name
from kfcore.report.parts import Report

_MODULES = {
    "general": "kfcore.report.general",
    "ea_vs_em": "kfcore.report.ea_vs_em",
    "conditioning": "kfcore.report.conditioning",
    "deconvolution": "kfcore.report.deconvolution",
    "predator_prey": "kfcore.report.predator_prey",
    "optimizers": "kfcore.report.optimizers",
    "rbf_ar": "kfcore.report.rbf_ar",
}
TABLE_FORMATS = "csv", "md", "tex"
FIGURE_FORMATS = "png", "pdf"


def check_report(kind: str) -> str:
    if kind not in _MODULES:
        raise InputError(unknown_name("report", kind, _MODULES))
    return kind


def find_report(kind: str) -> Report:
    report: Report = import_module(_MODULES[check_report(kind)]).REPORT
    return report


def output_files(kind: str) -> list[str]:
    report = find_report(kind)
    tables = [f"tables/{name}.{suffix}" for name in report.tables for suffix in TABLE_FORMATS]
    figures = [f"figures/{name}.{suffix}" for name in report.figures for suffix in FIGURE_FORMATS]
    return ["section.html", *tables, *figures]
