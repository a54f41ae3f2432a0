# An MLflow HTTP server, whose address must be given.
name: mlflow
uri: ${oc.env:MLFLOW_TRACKING_URI}
experiment: gridsite
