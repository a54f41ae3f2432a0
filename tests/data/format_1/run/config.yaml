# gridsite: the resolved configuration of this run
network:
  name: ieee33
partitioner:
  name: ecs
  zones: null
  min_buses: 2
  alpha: 0.5
  distance: reactance
optimiser:
  name: memetic
  population: 8
objective:
  name: weighted
  loss_weight: 0.5
siting:
  dg: weakest
  candidates: null
  exclude: []
station:
  min_kw: null
  max_kw: null
  vehicles: null
  charger_kw: 6.6
dg:
  min_kva: null
  max_kva: null
  min_pf: 0.8
  max_pf: 0.95
limits:
  v_min_pu: 0.95
  v_max_pu: 1.05
  dg_share: 0.6
  rating_a: null
  ratings_kva: null
stress:
  station_growth_pct: 20.0
budget:
  evaluations: 15000
seed: 0
certify: true
certificate:
  time_limit_s: 120.0
  gap_pct: 0.1
day:
  days: 200
  step_minutes: 15
  load:
    path: null
    default: by_size
    residential:
      zones: []
      buses: []
      zip_p:
      - 0.13
      - 0.62
      - 0.24
      zip_q:
      - 0.5
      - -1.94
      - 2.44
    commercial:
      zones: []
      buses: []
      zip_p:
      - 0.04
      - 0.8
      - 0.16
      zip_q:
      - 0.84
      - -3.1
      - 3.26
    industrial:
      zones: []
      buses: []
      zip_p:
      - 0.83
      - 0.24
      - -0.07
      zip_q:
      - 0.0
      - 0.0
      - 1.0
  fleet:
    path: null
    vehicles: null
    penetration_pct: 100.0
    batteries_kwh:
    - 6.0
    - 16.0
    - 19.2
    chargers_kw:
    - 3.3
    - 6.6
    - 7.2
    home:
      arrival_h: 18.0
      arrival_sd_h: 2.0
      departure_h: 7.5
      departure_sd_h: 1.0
      initial_soc: 0.35
      initial_soc_sd: 0.15
      required_soc: 0.9
      required_soc_sd: 0.05
    work:
      arrival_h: 8.0
      arrival_sd_h: 1.0
      departure_h: 17.0
      departure_sd_h: 1.0
      initial_soc: 0.5
      initial_soc_sd: 0.15
      required_soc: 0.9
      required_soc_sd: 0.05
    v2g: false
    v2g_min_soc: 0.2
  dg:
    output: wind
    path: null
    weibull:
      shape: 2.0
      scale_m_s: 8.0
      correlation: 0.9
    turbine:
      cut_in_m_s: 3.0
      rated_m_s: 12.0
      cut_out_m_s: 25.0
export: []
plugin: null
plan: null
