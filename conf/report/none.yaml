# @package _global_
report: null
