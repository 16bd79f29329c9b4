"""The report on Chan, Ngan, Fung and Rad (2001)."""

from kfcore.report.ea_vs_em.claims import CLAIMS
from kfcore.report.ea_vs_em.figures import FIGURES
from kfcore.report.ea_vs_em.tables import additions, comparison, table3
from kfcore.report.parts import Report
from kfcore.report.progress import PROGRESS

REPORT = Report(
    {"table3": table3, "additions": additions, "comparison": comparison}, FIGURES | PROGRESS, CLAIMS
)
