# @package _global_
# Connects station.total_kw of charging to any feeder, at the least yearly cost to the network operator.
# Each zone gets its share, near its demand. The plan may change the network, turn the charging down, and add
# batteries and STATCOMs. It holds in the file's own profiles, or else the built-in year, and at the two
# extremes. The simpler remedies are solved too, and stand beside it. All prices are examples, in EUR.
defaults:
  - override /states: auto
  - override /objective: cost

alternatives: true
prices:
  payer: operator
taps:
  regulate: file
states:
  extremes: true
demand:
  by_zone: true
station:
  flexible: true
  firm_pct: 40  # German rules leave a home charger 4.2 of its 11 kW
  max_unserved_pct: 2
  cost_per_site: 10000
dg:
  count: 0
limits:
  dg_share: null
change:
  switches: true
  lines: true
  transformers: true
  taps: true
  regulators: true
add:
  battery:
    count: 1
    cost_per_site: 10000
  statcom:
    count: 1
    cost_per_site: 10000
    control: volt_var
    volt_var_curve: [[0.95, 1], [0.97, 0], [1.03, 0], [1.05, -1]]
