_target_: mobility.Tracking
uri: null # null is MLFLOW_TRACKING_URI, or else outputs/mlflow.db
experiment: null # null is MLFLOW_EXPERIMENT_NAME, or else markov-mobility
