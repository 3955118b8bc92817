# @package _global_
modules:
  A:
    enabled: false
