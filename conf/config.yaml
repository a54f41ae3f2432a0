# `defaults` (every plain key) and the plugin groups are registered from their dataclasses at start-up.
defaults:
  - defaults
  - network: ieee33
  - partitioner: ecs
  - optimiser: memetic
  - objective: weighted
  - states: peak
  - tracking: mlflow
  - _self_
  - experiment: null
  - cluster: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

plan: null
report: null # true or false; by default single jobs have a report and the jobs of a sweep have none
workers: null # processes for a sweep; -1 is one for each core

hydra:
  output_subdir: null
  job:
    name: gridsite
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
