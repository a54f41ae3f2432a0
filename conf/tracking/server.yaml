# An MLflow HTTP server, whose address must be given.
name: mlflow
uri: ${oc.env:MLFLOW_TRACKING_URI}
experiment: ${oc.env:MLFLOW_EXPERIMENT_NAME,gridsite}
