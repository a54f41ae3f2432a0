# The named problems. docs/reference/suite.md lists them, and CONTRIBUTING.md says how to add one.
# The options of a released name never change. Only a better plan may replace `best`, with its source.

study33:
  title: a station and a DG in each of the study's 7 zones
  options:
    network: ieee33
    objective: weighted
    partitioner: {name: fixed, path: published}
    siting: {dg: weakest}
    station: {min_kw: 250, max_kw: 500}
    dg: {min_kva: 100, max_kva: 1000, min_pf: 0.8, max_pf: 0.95}
  hashes: ['5a9aaf908a0635bf']
  best: 0.3988928516
  proved: false
  source: The problem is that of Mohamed, Gawish and Metwally. The value is from memetic, and beats their plans.
  plan:
    - [station, 2, 500, 0]
    - [station, 12, 250, 0]
    - [station, 18, 250, 0]
    - [station, 20, 317.5071964, 0]
    - [station, 24, 250, 0]
    - [station, 26, 250, 0]
    - [station, 33, 250, 0]
    - [dg, 5, 80, 60]
    - [dg, 11, 678.8034681, 232.9021109]
    - [dg, 17, 568.1730113, 186.7494378]
    - [dg, 22, 80, 60]
    - [dg, 25, 475.2084387, 356.406329]
    - [dg, 27, 800, 600]
    - [dg, 32, 800, 600]

study118:
  title: a station and a DG in each of the study's 9 zones
  options:
    network: ieee118
    objective: weighted
    partitioner: {name: fixed, path: published}
    siting: {dg: weakest}
    station: {min_kw: 200, max_kw: 2000}
    dg: {min_kva: 100, max_kva: 4000, min_pf: 0.8, max_pf: 0.95}
  hashes: ['7778d31c09a2585a']
  best: 0.4663742781
  proved: false
  source: The problem is that of Mohamed, Gawish and Metwally. The value is from memetic, and beats their plans.
  plan:
    - [station, 100, 200, 0]
    - [station, 17, 200, 0]
    - [station, 27, 200, 0]
    - [station, 54, 200, 0]
    - [station, 46, 200, 0]
    - [station, 62, 200, 0]
    - [station, 77, 200, 0]
    - [station, 110, 200, 0]
    - [station, 118, 200, 0]
    - [dg, 38, 1952.5344969, 1464.4008727]
    - [dg, 16, 807.9960238, 439.6408355]
    - [dg, 26, 885.6414156, 516.5401428]
    - [dg, 53, 2289.5144103, 1717.1358077]
    - [dg, 45, 884.6912502, 428.1447578]
    - [dg, 61, 877.4360713, 574.8232698]
    - [dg, 76, 2603.579861, 1571.527039]
    - [dg, 111, 2862.80736, 2147.10552]
    - [dg, 117, 609.623587, 280.235881]

dg33:
  title: 3 DGs at unity power factor
  options:
    <<: &least_loss
      objective: loss
      station: {count: 0}
      dg: {count: 0}
      limits: {v_min_pu: 0.9, v_max_pu: 1.1, dg_share: null}
    network: ieee33
    dg: {count: 3, min_kva: 0, max_kva: 3000, min_pf: 1, max_pf: 1}
  hashes: ['cb95588542f73ce6']
  best: 72.78685494
  proved: true
  source: Every set of buses was tried. Huy, Vo, Truong and Tran (2023) print 72.7869 kW.
  plan:
    - [dg, 24, 1091.3328665, 0]
    - [dg, 30, 1053.6387936, 0]
    - [dg, 13, 801.7038053, 0]

dg33-pf:
  title: 3 DGs at any lagging power factor
  options:
    <<: *least_loss
    network: ieee33
    dg: {count: 3, min_kva: 0, max_kva: 3000, min_pf: 0, max_pf: 1}
  hashes: ['72e21595030e42d8']
  best: 11.7409625
  proved: true
  source: Every set of buses was tried. Huy, Vo, Truong and Tran (2023) print 11.7410 kW.
  plan:
    - [dg, 24, 1070.024986, 517.1531633]
    - [dg, 30, 1029.736199, 1011.5111158]
    - [dg, 13, 793.8762093, 373.3741335]

dg69:
  title: 3 DGs at unity power factor
  options:
    <<: *least_loss
    network: ieee69
    dg: {count: 3, min_kva: 0, max_kva: 3000, min_pf: 1, max_pf: 1}
  hashes: ['7413dd2999ed7986']
  best: 69.42599607
  proved: true
  source: Every set of buses was tried. Huy, Vo, Truong and Tran (2023) print 69.4260 kW.
  plan:
    - [dg, 61, 1718.9595564, 0]
    - [dg, 11, 526.8118029, 0]
    - [dg, 18, 380.3548137, 0]

dg69-pf:
  title: 3 DGs at any lagging power factor
  options:
    <<: *least_loss
    network: ieee69
    dg: {count: 3, min_kva: 0, max_kva: 3000, min_pf: 0, max_pf: 1}
  hashes: ['2757016d881ba649']
  best: 4.267593908
  proved: true
  source: Every set of buses was tried. Huy, Vo, Truong and Tran (2023) print 4.2676 kW.
  plan:
    - [dg, 61, 1674.3213208, 1195.4699767]
    - [dg, 11, 494.5164693, 353.839747]
    - [dg, 18, 379.0702074, 251.5301787]

dg118:
  title: 7 DGs at unity power factor
  options:
    <<: *least_loss
    network: ieee118
    dg: {count: 7, min_kva: 0, max_kva: 6000, min_pf: 1, max_pf: 1}
  hashes: ['3fa1e2e06d3a1ac2']
  best: 515.876445
  proved: true
  source: Every set of buses was tried. Huy, Vo, Truong and Tran (2023) print 516.1280 kW.
  plan:
    - [dg, 109, 3119.9275512, 0]
    - [dg, 80, 2094.9435363, 0]
    - [dg, 96, 1663.102552, 0]
    - [dg, 72, 2533.2862476, 0]
    - [dg, 29, 5352.871487, 0]
    - [dg, 42, 1072.6889361, 0]
    - [dg, 50, 2496.6966454, 0]

dg118-pf:
  title: 7 DGs at any lagging power factor
  options:
    <<: *least_loss
    network: ieee118
    dg: {count: 7, min_kva: 0, max_kva: 6000, min_pf: 0, max_pf: 1}
  hashes: ['d27fb7ef6465f7f7']
  best: 126.2267004
  proved: true
  source: Every set of buses was tried. Huy, Vo, Truong and Tran (2023) print 126.2267 kW.
  plan:
    - [dg, 110, 2799.826704, 2318.0251334]
    - [dg, 80, 2084.7407084, 1580.8159076]
    - [dg, 96, 1669.7387608, 1072.9152238]
    - [dg, 74, 2297.9136758, 1480.4479112]
    - [dg, 20, 1786.9055277, 1264.5989159]
    - [dg, 41, 1819.3692384, 1267.0955567]
    - [dg, 50, 2709.9947997, 2471.5167701]

cap33:
  title: 3 capacitors in steps of 150 kvar
  options:
    <<: *least_loss
    network: ieee33
    add: {capacitor: {count: 3, min_kva: 0, max_kva: 1500, step_kva: 150}}
  hashes: ['7a09d6be3454b431']
  best: 138.4291484
  proved: true
  source: Every set of buses was tried. A certificate confirms it to 0.1 %.
  plan:
    - [capacitor, 24, 0, 450]
    - [capacitor, 30, 0, 1050]
    - [capacitor, 12, 0, 450]

cap69:
  title: 3 capacitors in steps of 150 kvar
  options:
    <<: *least_loss
    network: ieee69
    add: {capacitor: {count: 3, min_kva: 0, max_kva: 1500, step_kva: 150}}
  hashes: ['e86af2fc6af62b53']
  best: 145.2779276
  proved: true
  source: Every set of buses was tried. A certificate confirms it to 0.1 %.
  plan:
    - [capacitor, 61, 0, 1200]
    - [capacitor, 11, 0, 300]
    - [capacitor, 18, 0, 300]

cap118:
  title: 7 capacitors of any size
  options:
    <<: *least_loss
    network: ieee118
    add: {capacitor: {count: 7, min_kva: 0, max_kva: 3000}}
  hashes: ['1084e80529947988']
  best: 830.5850293
  proved: true
  source: Every set of buses was tried.
  plan:
    - [capacitor, 110, 0, 2333.0709038]
    - [capacitor, 80, 0, 1671.9357726]
    - [capacitor, 96, 0, 1137.9358291]
    - [capacitor, 74, 0, 1538.1507924]
    - [capacitor, 41, 0, 1094.5253281]
    - [capacitor, 30, 0, 2826.5541382]
    - [capacitor, 50, 0, 2188.1373493]

switch33:
  title: the switch positions, with 5 ties
  options:
    <<: *least_loss
    network: ieee33bw
    change: {switches: true}
  hashes: ['1a5d244e86e29d1d']
  best: 139.5513472
  proved: true
  source: The problem is that of Baran and Wu (1989). All 50,751 radial networks were tried.
  changes:
    - [open, 7, 8]
    - [open, 9, 10]
    - [open, 14, 15]
    - [open, 32, 33]
    - [close, 21, 8]
    - [close, 9, 15]
    - [close, 12, 22]
    - [close, 18, 33]

switch118:
  title: the switch positions, with 15 ties
  options:
    <<: *least_loss
    network: ieee118
    change: {switches: true}
  hashes: ['e5005ab993b69d2b']
  best: 869.7299323
  proved: false
  source: The problem is that of Zhang, Fu and Zhang (2007). The value is for MATPOWER's data of their feeder.
  changes:
    - [open, 23, 24]
    - [open, 26, 27]
    - [open, 34, 35]
    - [open, 39, 40]
    - [open, 42, 43]
    - [open, 51, 52]
    - [open, 58, 59]
    - [open, 71, 72]
    - [open, 74, 75]
    - [open, 91, 96]
    - [open, 97, 98]
    - [open, 109, 110]
    - [close, 46, 27]
    - [close, 17, 27]
    - [close, 8, 24]
    - [close, 54, 43]
    - [close, 37, 62]
    - [close, 9, 40]
    - [close, 58, 96]
    - [close, 73, 91]
    - [close, 88, 75]
    - [close, 99, 77]
    - [close, 110, 118]
    - [close, 25, 35]

switch33-dg:
  title: the switch positions, and 3 DGs at unity power factor
  options:
    <<: *least_loss
    network: ieee33bw
    change: {switches: true}
    dg: {count: 3, min_kva: 0, max_kva: 3000, min_pf: 1, max_pf: 1}
  hashes: ['59d60a75a5986547']
  best: 50.71754878
  proved: false
  source: The value is from a joint search of switches and DGs. memetic finds the same.
  plan:
    - [dg, 25, 1279.589408, 0]
    - [dg, 7, 956.9382432, 0]
    - [dg, 17, 752.9514572, 0]
  changes:
    - [open, 11, 12]
    - [open, 28, 29]
    - [open, 31, 32]
    - [close, 12, 22]
    - [close, 18, 33]
    - [close, 25, 29]

lines33:
  title: the cables that let 4 stations of 500 kW connect
  options:
    network: ieee33bw
    objective: investment
    station: {count: 0, cost_per_kw: 0}
    dg: {count: 0}
    given:
      - {kind: station, bus: 14, p_kw: 500}
      - {kind: station, bus: 22, p_kw: 500}
      - {kind: station, bus: 25, p_kw: 500}
      - {kind: station, bus: 31, p_kw: 500}
    change: {lines: true}
    limits: {v_min_pu: 0.95, v_max_pu: 1.05}
  hashes: ['3bc4df78146b691a']
  best: 1072447.198
  proved: false
  source: The problem is gridsite's own, and the value is from memetic. A certificate bounds it at 1,072,212.
  changes:
    - [parallel_line, 1, 2, NA2XS2Y 1x185 12/20 kV]
    - [parallel_line, 2, 3, NA2XS2Y 1x240 12/20 kV]
    - [parallel_line, 3, 4, NA2XS2Y 1x185 12/20 kV]
    - [parallel_line, 4, 5, NA2XS2Y 1x185 12/20 kV]
    - [parallel_line, 5, 6, NA2XS2Y 1x240 12/20 kV]
    - [parallel_line, 7, 8, NA2XS2Y 1x185 12/20 kV]
    - [parallel_line, 8, 9, NA2XS2Y 1x185 12/20 kV]
    - [parallel_line, 9, 10, NA2XS2Y 1x185 12/20 kV]
    - [parallel_line, 6, 26, NA2XS2Y 1x185 12/20 kV]
    - [parallel_line, 28, 29, NA2XS2Y 1x185 12/20 kV]

cost33:
  title: 7 stations, 2 wind turbines and 2 STATCOMs, over a year
  options:
    network: ieee33
    objective: cost
    states: year
    partitioner: {name: fixed, path: published}
    limits: {dg_share: null}
    prices: {import_per_mwh: 80, export_per_mwh: 80, discount_rate: 0.07, co2_per_t: 0}
    station: {min_kw: 250, max_kw: 250, cost_per_kw: 400, upkeep_pct: 2, life_years: 15}
    dg: {count: 0}
    add:
      wind: {count: 2, max_kva: 2000, min_pf: 1, cost_per_kva: 1400, upkeep_pct: 1.5, life_years: 25}
      statcom: {count: 2, max_kva: 3000, cost_per_kva: 120, upkeep_pct: 1, life_years: 20}
  hashes: ['f2d731bf6cfa0296']
  best: 1655604.562
  proved: false
  source: The problem is gridsite's own, and the value is from memetic. A certificate bounds it at 1,653,814.
  plan:
    - [station, 2, 250, 0]
    - [station, 8, 250, 0]
    - [station, 13, 250, 0]
    - [station, 20, 250, 0]
    - [station, 24, 250, 0]
    - [station, 6, 250, 0]
    - [station, 28, 250, 0]
    - [statcom, 31, 0, 1330.0333477]
    - [statcom, 14, 0, 1405.2329686]
    - [wind, 23, 2000, 0]
    - [wind, 8, 1981.7448198, 0]
