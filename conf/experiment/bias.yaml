# @package _global_
defaults:
  - override /report: none

name: bias
sampler:
  trajectories: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      modules.G.inward: flat,morning_peak,double_peak
      modules.G.outward: flat,evening_peak
