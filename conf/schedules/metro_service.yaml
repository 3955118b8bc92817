base: 1
peak: 5
ramps:
  - ["05:00", "07:00", peak]
  - ["21:00", "23:00", base]
