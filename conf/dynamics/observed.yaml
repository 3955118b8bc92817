# @package _global_
dynamics:
  _target_: mobility.Observed
  data: ${data}
  population: null # null is the data's own, or the least that makes its trips possible
  shrinkage: auto # the prior's weight, in trips for each cell and step; auto cross-validates, 0 keeps raw counts
  balance: true # make each cell's day end as it began
  max_rescaling: auto # if balancing would change more of the flows, unobserved moves close the day; auto is 0.2
  min_count: 0 # suppress a step's flow between two cells if the training days hold fewer trips of it
  prior_edges: auto # about how many edges the prior adds between near cells; auto reaches as far as the trips call for
  initial: fixed_point # or uniform, or a table of cells, or polygons with a population column
  initial_column: null
  initial_crs: null

sampler:
  K: null # the population
