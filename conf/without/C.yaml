# @package _global_
modules:
  C:
    enabled: false
