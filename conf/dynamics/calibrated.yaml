# @package _global_
dynamics:
  _target_: mobility.Calibrated
  data: ${data}
  # Also modules.X, modules.X.key.base, .peak or .ramp2, and schedules.name.peak. Each starts from its setting.
  fit: [gravity.alpha, gravity.beta, modules.G.inward, modules.G.outward]
  masses: none # or cell, cell_and_step
  stay: auto # modules, or table for one from the data by cell and step; auto is modules if stays are counted
  population: null # null is the data's own, or the least that makes its trips possible
  max_rescaling: auto # if balancing would change more of the flows, unobserved moves close the day; auto is 0.2
  min_count: 0 # suppress a step's flow between two cells if the training days hold fewer trips of it
  initial: fixed_point # or uniform, or a table of cells, or polygons with a population column
  initial_column: null
  initial_crs: null

sampler:
  K: null # the population
