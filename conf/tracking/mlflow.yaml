name: mlflow
uri: null # by default MLFLOW_TRACKING_URI, or else outputs/mlflow.db
experiment: ${oc.env:MLFLOW_EXPERIMENT_NAME,gridsite}
