# @package _global_
measures: null
