import sys

from kfcore.errors import InputError
from kfcore.experiment.plan import Plan

try:
    PLAN = Plan.from_config(config)
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)

RESULTS = PLAN.results_dir
KFCORE = [sys.executable, "-P", "-m", "kfcore"]
PLUGINS = PLAN.plugin_arguments


wildcard_constraints:
    experiment="[^/]+",
    case="[^/]+",
    row="[^/]+",


include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        f"{RESULTS}/index.html",
        [path for name in PLAN.experiments for path in PLAN.report_files(name)],
