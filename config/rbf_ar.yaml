title: RBF-AR by SNPOM, EKF and EM-EKF
description: >-
  After Xi, Peng and Mo (2017). RBF-AR(5, 3, 2) predicts the Mackey-Glass series one step ahead,
  trained on 500 points and tested on the next 500. Each repeat has its own noise and its own
  random start.
report: rbf_ar

objective: mse
repeats: 20
baselines: [mean, "ar:5"]
quick: { budget: 40, repeats: 2 }

cases:
  clean: &clean
    data: mackey-glass
    holdout: 500
    model: rbf-ar:5,3,2
    model_options: { standardize: false }
  noise0.25:
    <<: *clean
    data_options: { noise_variance: 0.25 }
    redraw: true
  noise1:
    <<: *clean
    data_options: { noise_variance: 1 }
    redraw: true

optimizers:
  - snpom
  - name: ekf # the paper's R that is nearer the truth
    case_options: { clean: { R: 0.0002 }, noise0.25: { R: 0.2 }, noise1: { R: 0.8 } }
  - name: ekf-far # and the one farther from it
    optimizer: ekf
    case_options: { clean: { R: 0.002 }, noise0.25: { R: 0.1 }, noise1: { R: 0.6 } }
  - name: em-ekf
    case_options: { clean: { R_max: 0.01 } }
  - name: em-ekf-warm
    optimizer: em-ekf
    options: { start: snpom }
  - { name: auto, extra: true }
  - { name: auto-order, extra: true, optimizer: auto, model: "rbf-ar:auto" }
