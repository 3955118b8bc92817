_target_: mobility.LocalSampler
K: 120000 # movers
threads: null # null is every core
trajectories: true # false keeps only the OD table
cell_diameter_km: null # null is the grid's own: for H3 the global mean at that resolution, and for zones each zone's
speed:
  _target_: mobility.Speed
  distribution: uniform # or normal, truncated to the same range
  min_kmh: 10
  max_kmh: 90
  mean_kmh: 40 # for normal
  std_kmh: 15 # for normal
