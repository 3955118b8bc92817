# @package _global_
tracking: null
