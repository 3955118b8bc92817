# @package _global_
# Every module stays on.
