# @package _global_
modules:
  E:
    enabled: false
