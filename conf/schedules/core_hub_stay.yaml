base: null # module A's value at each step
peak: 0.1
ramps:
  - ["06:00", "11:00", peak]
  - ["15:00", "23:00", 0.5]
