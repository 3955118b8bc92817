defaults:
  - _self_
  - region: atlanta
  - grid: h3
  - overlay: corridors
  - modules/A: default
  - modules/B: default
  - modules/C: default
  - modules/D: default
  - modules/E: default
  - modules/F: default
  - modules/G: default
  - schedules: library # every file in schedules/, under its name
  - sampler: local
  - verification: morning
  - measures: basic
  - report: full
  - tracking: mlflow
  - data: trips
  - dynamics: prescribed
  - movers: memoryless
  - calendar: same
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

_target_: mobility.Pipeline
name: null # shown in the report and in MLflow
seed: 0 # the movers' seed; overlay.seed places the hubs
objective: null # the metric that a job returns to a search; see docs/experiments.md

gravity:
  _target_: mobility.Gravity
  alpha: 0.5 # exponent of mass
  beta: 1.8 # exponent of distance

time:
  _target_: mobility.Time
  start: "2025-06-01" # a date, or a date and a time of day
  days: 1
  step_minutes: 30
  zone: null # such as America/New_York; null is a clock that never changes

itineraries: # how hops become trips in run.trips() and the exports
  _target_: mobility.Itineraries
  ends: auto # or stations, at the data's own points, or areas, anywhere in a cell
  points: null # buildings, points or polygons at which trips in an area start and end
  points_column: null # their weights
  points_crs: null
  mode: auto # or one for all trips: walk, bike, transit, car, other

hydra:
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}-sweep
    subdir: ${hydra.job.num}
  # Hydra would write into a folder before we could see that it holds an earlier run.
  output_subdir: null
  job:
    name: mobility
    chdir: false
  callbacks:
    sweep:
      _target_: mobility.cli.sweep.SweepStart
