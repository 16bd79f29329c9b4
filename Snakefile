import re
import sys

from kfcore.errors import InputError
from kfcore.experiment.plan import Plan
from kfcore.experiment.warmup import PARTS

try:
    PLAN = Plan.from_config(config)
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)

RESULTS = PLAN.results_dir
KFCORE = [sys.executable, "-P", "-m", "kfcore"]
PLUGINS = PLAN.plugin_arguments


def any_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    experiment=any_of(PLAN.experiments),
    demonstration=any_of(PLAN.demonstrations),
    case="[^/]+",
    row="[^/]+",


include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        f"{RESULTS}/index.html",
        [path for name in PLAN.reports for path in PLAN.report_files(name)],
