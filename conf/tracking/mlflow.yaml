_target_: mobility.Tracking
uri: null # null is MLFLOW_TRACKING_URI, or else outputs/mlflow.db
experiment: markov-mobility
