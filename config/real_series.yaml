# Copy this file to fit your own series. For a file, write a case like this:
#
#   sales:
#     data: file
#     data_options: { path: sales.csv, y: units, u: [price] }
#     model: structural:12 # or the path of a template
#     holdout: 24
title: Three real series
description: >-
  The Nile's flow at Aswan (Cobb 1978), yearly sunspot numbers (US National Geophysical Data Center)
  and weekly CO2 at Mauna Loa with its gaps (Keeling and Whorf 2004). The last rows of each are held
  out and predicted one step ahead.

baselines: [naive, ar]
quick: { budget: 100, repeats: 1 }

cases:
  nile:
    data: nile
    model: local-level
    holdout: 20
  sunspots:
    data: sunspots
    model: ss:4
    holdout: 60
  sunspots-rbf:
    data: sunspots
    model: rbf-ar:3,1,2
    holdout: 60
  co2:
    data: co2
    model: structural:52.1775 # weeks in a year
    model_options: { harmonics: 3 }
    holdout: 260

optimizers:
  - { name: mle, cases: [nile, sunspots, co2] }
  - { name: em, cases: [nile, sunspots] }
  - { name: snpom, cases: [sunspots-rbf] }
