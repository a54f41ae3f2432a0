# @package _global_
# A sweep on a Ray cluster that is already running, logged to an MLflow server.
# Set RAY_ADDRESS and MLFLOW_TRACKING_URI, and keep hydra.sweep.dir and the input files on shared storage.
defaults:
  - override /hydra/launcher: ray
  - override /tracking: server

hydra:
  launcher:
    ray:
      init:
        address: ${oc.env:RAY_ADDRESS}
        object_store_memory: null # the launcher would set it, which an existing cluster refuses
