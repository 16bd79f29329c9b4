"""The report that compares optimizers on many problems, paired by problem."""

from kfcore.report.optimizers.figures import FIGURES
from kfcore.report.optimizers.tables import comparison, ranking
from kfcore.report.parts import Report

REPORT = Report({"ranking": ranking, "comparison": comparison}, FIGURES)
