defaults:
  - local
  - _self_

_target_: mobility.DaskSampler
scheduler: null # an address; null starts a cluster on this machine
workers: null # of that local cluster; null is one for each core
threads: 1 # in each task
movers_per_task: 1000000
url: null # a shared path or fsspec URL for the trajectories; null is the run folder
median_bins: 1024
