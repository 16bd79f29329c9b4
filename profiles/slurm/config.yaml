# Use with `--workflow-profile slurm`, which replaces the default profile.
keep-going: true
rerun-incomplete: true
show-failed-logs: true
nolock: true

executor: slurm
jobs: 100
latency-wait: 60

# Most jobs take seconds, so up to 20 go into one submission and share its cores.
cores: 4
groups:
  make_series: series
  fit_models: fits
group-components:
  series: 20
  fits: 20
