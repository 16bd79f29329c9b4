# Run with `kfcore run --cores 2`, then open results/index.html.
experiments: [my_study] # names of files in this folder
plugin_dirs: [plugins]
seed: 0
