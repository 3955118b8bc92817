base: 20
peak: 1
ramps:
  - ["06:00", "11:00", peak]
  - ["15:00", "20:00", base]
