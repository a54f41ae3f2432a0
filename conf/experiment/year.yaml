# @package _global_
# A plan that holds in every hour of a year and at the two extremes, on any feeder. Each zone gets a station,
# and may get wind, PV, firm generation and reactive support.
defaults:
  - override /states: year
  - override /objective: loss

states:
  extremes: true
dg:
  count: 0
add:
  wind:
    count: per_zone
  pv:
    count: per_zone
  fuel_cell:
    count: per_zone
  statcom:
    count: per_zone
