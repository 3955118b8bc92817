base: 1
peak: 5
ramps:
  - ["15:00", "20:00", peak]
  - ["20:00", "23:00", base]
