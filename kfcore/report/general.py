"""The report for an experiment that follows no paper."""

from typing import Any

import numpy as np

from kfcore.report.parts import Report, Table
from kfcore.report.progress import PROGRESS
from kfcore.report.results import Results, Row


def _summary(row: Row) -> dict[str, Any]:
    if not row.runs:
        return {"status": "declined"}
    summary: dict[str, Any] = {f"{s}_mse": np.median(row.mse(s)) for s in ("train", "test")}
    if not row.is_baseline:
        summary["loglik"] = np.median(row.stored("loglik"))
        summary["evaluations"] = round(np.median(row.stored("evaluations")))
        summary["seconds"] = np.median(row.stored("seconds"))
        summary["status"] = ", ".join(sorted({run.fit["status"] for run in row.runs}))
    return summary


def comparison(results: Results) -> Table:
    records = [
        {"case": case.name, "optimizer": row.name, **_summary(row)}
        for case in results.cases.values()
        for row in case.rows.values()
    ]
    note = (
        "Medians over repeats. Errors are one step ahead; test errors are on the held-out rows, "
        "with parameters frozen."
    )
    return Table("Comparison", note, records)


REPORT = Report({"comparison": comparison}, PROGRESS)
