# @package _global_
# The cheapest plan that holds in every hour of a year, on a weekday and at the two extremes, on any feeder.
# Each zone gets a station, and wind, PV, firm generation or reactive support where that pays or is needed.
# station.total_kw asks for charging capacity. The costs of a site are round examples, in EUR.
defaults:
  - override /states: year
  - override /objective: cost

taps:
  regulate: file
states:
  extremes: true
  weekday: true
station:
  cost_per_site: 10000
dg:
  count: 0
add:
  wind:
    count: per_zone
    cost_per_site: 50000
  pv:
    count: per_zone
    cost_per_site: 10000
  fuel_cell:
    count: per_zone
    cost_per_site: 20000
  statcom:
    count: per_zone
    cost_per_site: 10000
