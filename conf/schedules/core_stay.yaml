base: 0.5
peak: 0.9
ramps:
  - ["06:00", "11:00", peak]
  - ["15:00", "21:00", base]
