# @package _global_
# A working day of people with homes, from residents and jobs alone.
defaults:
  - override /dynamics: census
  - override /movers: residents

name: residents
time:
  start: "2025-06-02T03:00" # from the start of the residents' day
