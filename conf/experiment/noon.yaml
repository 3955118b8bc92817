# @package _global_
defaults:
  - override /report: none
  - override /hydra/sweeper: optuna

name: noon
objective:
  noon_core_share: 0.5
sampler:
  K: 2000 # the objective is an expected share, which does not depend on the movers
  trajectories: false
hydra:
  mode: MULTIRUN
  sweeper:
    n_trials: 30
    params:
      gravity.beta: interval(0,3)
      schedules.morning_peak.peak: interval(1,10)
