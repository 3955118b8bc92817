base: 1
peak: 5
ramps:
  - ["06:00", "11:00", peak]
  - ["20:00", "23:00", base]
