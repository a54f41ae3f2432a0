# @package _global_
# The study's comparison on 118 buses: its nine zones and its bounds. With -m, its six optimisers on 30 seeds.
defaults:
  - override /network: ieee118
  - override /partitioner: fixed

partitioner:
  path: published
siting:
  dg: weakest
station:
  min_kw: 200
  max_kw: 2000
dg:
  min_kva: 100
  max_kva: 4000
  min_pf: 0.8
  max_pf: 0.95
budget:
  evaluations: 15000

hydra:
  sweeper:
    params:
      optimiser: sfo,po,pso,de,clpso,sfl
      seed: range(30)
