# @package _global_
defaults:
  - override /report: none

name: gravity
sampler:
  trajectories: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      gravity.alpha: 0,0.5,1,1.5
      gravity.beta: 0,1,1.8,3
