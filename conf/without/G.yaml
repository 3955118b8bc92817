# @package _global_
modules:
  G:
    enabled: false
