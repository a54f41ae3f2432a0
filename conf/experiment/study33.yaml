# @package _global_
# The study's comparison on 33 buses: its seven zones and its bounds. With -m, its six optimisers on 30 seeds.
defaults:
  - override /network: ieee33
  - override /partitioner: fixed

partitioner:
  path: published
siting:
  dg: weakest
station:
  min_kw: 250
  max_kw: 500
dg:
  min_kva: 100
  max_kva: 1000
  min_pf: 0.8
  max_pf: 0.95
budget:
  evaluations: 15000

hydra:
  sweeper:
    params:
      optimiser: sfo,po,pso,de,clpso,sfl
      seed: range(30)
