# @package _global_
modules:
  F:
    enabled: false
