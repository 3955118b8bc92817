"""Schedules, modules, the daily chain and its periodic fixed point."""
