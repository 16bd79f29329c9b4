"""The report on Chan, Ngan, Fung and Rad (2001)."""

from kfcore.report.ea_vs_em.claims import CLAIMS
from kfcore.report.ea_vs_em.figures import FIGURES
from kfcore.report.ea_vs_em.tables import comparison
from kfcore.report.parts import Report
from kfcore.report.progress import PROGRESS

REPORT = Report({"comparison": comparison}, FIGURES | PROGRESS, CLAIMS)
