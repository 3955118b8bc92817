_target_: optuna.samplers.TPESampler
seed: 0 # with null, a resumed search proposes other trials
n_startup_trials: 10 # random trials, before it follows the results
n_ei_candidates: 24
