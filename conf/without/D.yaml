# @package _global_
modules:
  D:
    enabled: false
