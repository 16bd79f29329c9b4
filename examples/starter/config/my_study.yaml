title: My study
description: Two models of the Nile's yearly flow, each fitted by three optimizers.

budget: 2000 # evaluations for each repeat
repeats: 3
time_limit: 120 # seconds for each repeat
baselines: [naive, ar]

cases:
  level: &nile
    data: file
    data_options: { path: data/nile.csv, y: volume } # your file and its column go here
    model: local-level
    holdout: 20 # the last rows, kept for testing
  order2:
    <<: *nile
    model: ss:2

# `kfcore plugins --plugins plugins` lists the optimizers, models and their options.
optimizers:
  - auto
  - em
  - { name: hill-climb, options: { batch: 32 } } # from plugins/hill_climb.py
