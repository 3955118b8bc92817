# @package _global_
dynamics:
  _target_: mobility.Observed
  data: ${data}
  population: null # null is the data's own, or the least that makes its trips possible
  shrinkage: auto # the prior's weight, in trips for each cell and step; auto cross-validates, 0 keeps raw counts
  balance: true # rescale trips so that each cell's day ends as it began
  min_count: 0 # suppress a step's flow between two cells if the training days hold fewer trips of it
  prior_edges: 100000 # the prior joins each cell to its nearest ones, up to about this many edges in all
  initial: fixed_point # or uniform, or a table of cells, or polygons with a population column
  initial_column: null
  initial_crs: null

sampler:
  K: null # the population
