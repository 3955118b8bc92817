# @package _global_
defaults:
  - override /report: none

name: convergence
sampler:
  trajectories: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      sampler.K: 30000,100000,300000,1000000,3000000
      seed: 0,1,2
