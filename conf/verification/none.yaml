# @package _global_
verification: null
