"""The report on Xi, Peng and Mo (2017)."""

from kfcore.report.parts import Report
from kfcore.report.rbf_ar.claims import CLAIMS
from kfcore.report.rbf_ar.figures import FIGURES
from kfcore.report.rbf_ar.tables import TABLES

REPORT = Report(TABLES, FIGURES, CLAIMS)
