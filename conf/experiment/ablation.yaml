# @package _global_
defaults:
  - override /report: none

name: ablation
sampler:
  trajectories: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      +without: none,A,B,C,D,E,F,G
