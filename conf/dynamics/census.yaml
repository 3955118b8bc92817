# @package _global_
dynamics:
  _target_: mobility.Census
  residents: null # zones, cells or points with numbers; null assumes a density that falls off from the centre
  jobs: null # the same; null takes a column `jobs` of dynamics.residents, or else the residents
  residents_column: null # null finds `residents` or `population`
  jobs_column: null # null finds `jobs`
  residents_where: null # the rows to keep, such as year:2021
  jobs_where: null
  residents_crs: null # in place of the shapes' own, such as EPSG:3857
  jobs_crs: null
  commuter_share: 0.45 # the residents who go out to work or study
  profile: auto # when they leave and return; auto is data.profile, or else workday
  population: null # null is the residents' own total
  max_pairs: 250000 # pairs of home and workplace; beyond it, small flows are gathered into fewer
  data: ${data} # data.places locates zone ids, and diaries score the run; no trip shapes the day
  initial: fixed_point # or uniform, or a table of cells, or polygons with a population column
  initial_column: null
  initial_crs: null

sampler:
  K: null # the population
