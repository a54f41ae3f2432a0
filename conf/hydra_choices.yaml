# Apart from config.yaml, whose own overrides would win over an experiment's.
defaults:
  - override /hydra/sweeper: grid
  - override /hydra/launcher: pool
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none
