base: 1
peak: 10
ramps:
  - ["06:00", "11:00", peak]
  - ["15:00", "23:00", base]
