# @package _global_
# Tunes differential evolution with Optuna. Each trial is the median of five seeds. It needs the `optuna` extra.
#   gridsite run -m --config-dir examples experiment=tune_de hydra.sweep.dir=outputs/tuning
defaults:
  - override /optimiser: de
  - override /hydra/sweeper: optuna

repeats: 5
budget:
  evaluations: 3000

hydra:
  sweeper:
    direction: minimize
    n_trials: 20
    n_jobs: 2 # trials in a batch
    sampler:
      seed: 0 # so that the same command proposes the same trials, and resumes
    params:
      optimiser.weight: interval(0.2, 1.0)
      optimiser.crossover: interval(0.1, 1.0)
