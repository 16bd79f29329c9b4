title: The rates of a predator-prey system
description: >-
  The Lotka-Volterra equations over about five cycles, with noise of 5% of each population's mean.
  The filters start with every rate 50% off: all too high, all too low, or alternating.
report: predator_prey

repeats: 5
quick: { budget: 32, repeats: 1 }

cases: # the true rates are 1, 0.1, 1.5 and 0.075
  high: &case
    data: predator-prey
    redraw: true
    model: predator-prey
    model_options:
      dt: 0.2
      guess: { growth: 1.5, predation: 0.15, death: 2.25, conversion: 0.1125 }
  low:
    <<: *case
    model_options:
      dt: 0.2
      guess: { growth: 0.5, predation: 0.05, death: 0.75, conversion: 0.0375 }
  mixed:
    <<: *case
    model_options:
      dt: 0.2
      guess: { growth: 1.5, predation: 0.05, death: 0.75, conversion: 0.1125 }

optimizers:
  - joint-ukf
  - dual-ukf
  - { name: cmaes, cases: [mixed], repeats: 1, budget: 6000, options: { population: 64 } }
  - { name: ea, cases: [mixed], repeats: 1, budget: 20000 }
