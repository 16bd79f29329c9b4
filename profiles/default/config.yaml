# Snakemake reads this by itself.
keep-going: true
rerun-incomplete: true
show-failed-logs: true
nolock: true # the Snakefile takes a lock that does not outlive a killed run
