name: mlflow
uri: null # by default MLFLOW_TRACKING_URI, or else outputs/mlflow.db
experiment: gridsite
