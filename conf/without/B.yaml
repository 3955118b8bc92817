# @package _global_
modules:
  B:
    enabled: false
