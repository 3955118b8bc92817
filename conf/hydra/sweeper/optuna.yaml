defaults:
  - _self_
  - sampler: tpe

_target_: mobility.cli.hydra.sweeper.Search
direction: minimize # or maximize; a list for several objectives
n_trials: 20
n_jobs: 2 # trials that are proposed together, which a parallel launcher runs side by side
max_failure_rate: 1.0 # the share of those that may fail without ending the search
storage: null # such as sqlite:///optuna.db, to keep the study for Optuna's own tools
study_name: null # in that storage; null is the sweep's id
params: null # the keys to vary, where an experiment file gives them
