# @package _global_
dynamics:
  _target_: mobility.Observed
  data: ${data}
  population: null # null is the data's own, or the least that makes its trips possible
  shrinkage: auto # the prior's weight, in trips for each cell and step; auto cross-validates, 0 keeps raw counts
  balance: true # make each cell's day end as it began
  max_rescaling: auto # if balancing would change more of the flows, unobserved moves close the day; auto is 0.2
  min_count: 0 # suppress a step's flow between two cells if the training days hold fewer trips of it
  prior_edges: 100000 # the prior joins each cell to its nearest ones, up to about this many edges in all
  max_missed: auto # and farther ones until this share of trips is missed; auto is 0.005, or 1 if you set prior_edges
  initial: fixed_point # or uniform, or a table of cells, or polygons with a population column
  initial_column: null
  initial_crs: null

sampler:
  K: null # the population
