# The meaning of every key, for docs/reference/keys.md. Run `make docs` after an edit.
# A * stands for any text, and the longest pattern that fits a key is used.
groups:
  General: These keys belong to no group. `plan`, `report`, `workers` and `repeats` exist only on the command line.
  network: This group chooses [the feeder](../tasks/feeders.md).
  partitioner: This group chooses how the feeder is split into [zones](../method/siting.md#zones).
  siting: These keys say where devices may go.
  station: These keys describe the [charging stations](../tasks/devices.md). All default prices are examples.
  dg: These keys describe the study's distributed generator, which is priced as gas CHP.
  add: NAME is one of these further [kinds of device](../tasks/devices.md).
  generators: These keys say how a plan [operates](../tasks/flexibility.md) the feeder's existing generators.
  demand: These keys say [where drivers want to charge](../tasks/demand.md).
  change: These keys let a plan [change the network](../tasks/reinforcement.md).
  taps: These keys let [tap changers](../tasks/limits.md#tap-changers) move.
  limits: These keys set the [limits](../tasks/limits.md). A plugin can add more.
  states: These keys give the [operating states](../tasks/states.md) in which a plan must hold.
  prices: These keys set the [prices](../tasks/costs.md). The defaults are examples.
  objective: This group chooses the score that the search minimises.
  optimiser: This group chooses the [optimiser](../method/optimisers.md).
  budget: This group limits the search.
  certificate: These keys limit the [proof](../tasks/certificates.md) of `certify=true`.
  stress: This group sets the [stress test](../tasks/checking.md#evaluate-a-plan).
  hosting: These keys add the capacity for a flexible connection to the job `hosting`.
  day: These keys describe the [study of a day](../tasks/day.md).
  tracking: Runs are logged to [MLflow](../tasks/sweeps.md#mlflow). `tracking=none` turns that off, and `tracking=server` insists on an address.

keys:
  given: A plan table of devices that are already decided.
  alternatives: Whether `run` also solves the problem with each sort of remedy alone, and lists those plans beside its own.
  demand.by_zone: Whether each zone's station gets its zone's share of `station.total_kw`, in whole chargers. Without a path, the demand is at the loads.
  demand.detour_pct: With `by_zone`, how much farther a zone's demand may be from its station, on average, than from the best bus.
  seed: The seed of the search and of the random days.
  certify: Whether `run` or `evaluate` also proves a lower bound.
  export: The formats in which the planned feeder is written.
  plugin: Python files to load as plugins.
  plan_headings: Your own headings in a plan table.
  pick: The number of an alternative, or of a plan on the front, of `plan=`.
  plan: The plan table or run folder for `evaluate`, `day` or `hosting`.
  changes: A table of changes to the network, for `evaluate`, `day` or `hosting`.
  report: Whether to write `report.html`, which by default only single jobs do.
  workers: The number of processes for a sweep, which is 1 by default, or -1 for all cores.
  repeats: The number of seeds for each job of a sweep, counting up from `seed`.

  "*.headings": A mapping from our column names to the headings in your table.
  "*.time_zone": The feeder's time zone, such as `Europe/Berlin`, to which times in UTC or with an offset are converted.
  "*.utc": Whether times that name no zone are in UTC.
  "*.stamps": The part of its interval that a time stamp marks.

  network.path: The file or folder to read.
  network.format: The reader, which is otherwise chosen from the file.
  network.open: Branches to open, as in `[8-21,9-15]` or `[['A-1','B 2']]`, in any format but OpenDSS.
  network.source_pu: The voltage at every source, in any format but OpenDSS.
  network.kv: The nominal voltage of buses that have none, in a table or a MATPOWER case.
  network.sources: The source buses.
  network.base_mva: The base power of per-unit columns.
  network.impedance_unit: The unit of R and X, even if their headings give another.
  network.power_unit: The unit of P and Q, even if their headings give another.
  network.columns: The columns of a line table without a usable header, as in `[skip,from,to,p_mw,q_mvar,r,x]`.
  network.bus_columns: The columns of a bus table without a usable header, as in `[bus,p,q]`.
  network.bus_headings: Your own headings in a bus table.
  network.tables: The files, worksheets or matrices to read, instead of all.
  network.root: The folder that an OpenDSS model may read from, by default that of its master script.
  network.snapshot: Takes an OpenDSS model at the hour of its highest load.
  network.time_limit_s: The seconds allowed for each job of the OpenDSS engine, by default 60.
  network.lines: A data frame of lines.
  network.buses: A data frame of buses.
  network.graph: A networkx graph.
  network.net: A pandapower net.

  partitioner.zones: The number of zones, by default that of the highest modularity.
  partitioner.min_buses: A zone with fewer candidate buses joins a neighbour.
  partitioner.alpha: The weight of closeness against capacity.
  partitioner.distance: The part of the impedance that measures distance.
  partitioner.seed: A separate seed, so that a sweep over `seed` keeps its zones.
  partitioner.path: A table of `bus,zone`, or `published` for the study's zones on `ieee33` and `ieee118`.

  siting.dg: Whether each zone's DG goes to its weakest bus, or the search chooses.
  siting.candidates: The only buses that may host a device.
  siting.exclude: Buses that may not host any device.
  siting.sites: A table of candidate buses, each with its own price and largest size.

  "*.count": The number of devices, up to 1,000, or one in each zone.
  "*.min_k*": The smallest size, which is otherwise derived from the load.
  "*.max_k*": The largest size, which is otherwise derived from the load.
  "*.step_k*": Sizes are whole multiples of this step.
  "*.min_pf": The lowest power factor.
  "*.max_pf": The highest power factor.
  "*.absorb": Whether the device may absorb reactive power.
  "*.output": The profile that the device follows over the states.
  "*.candidates": The candidate buses of this kind, in place of `siting.candidates`.
  "*.cost_per_k*": The investment for each kW or kVA of size.
  "*.cost_per_site": The investment for each device that is built, whatever its size.
  "*.upkeep_pct": The yearly upkeep, as a percentage of the investment.
  "*.life_years": The years over which the investment is paid off.
  "*.running_per_mwh": The cost of each MWh generated.
  "*.co2_t_per_mwh": The tonnes of CO2 for each MWh generated.
  "*.flexible": Whether the device may be turned down where a limit needs it.
  "*.firm_pct": The percentage of its rating below which a flexible device is never turned down.
  "*.defer_hours": The hours within which a flexible load may make up the energy that it was denied.
  "*.unserved_per_mwh": The price of each MWh that is not served or is curtailed.
  "*.max_unserved_pct": The most that all flexible devices of this kind may lose, as a percentage of their yearly energy.
  "*.control": With `volt_var`, the reactive power follows the voltage of the device's bus.
  "*.volt_var_curve": Pairs of a voltage in pu and the reactive power injected as a share of the rating. By default it is that of IEEE 1547-2018, category B.
  add.NAME.hours: The hours for which the stored energy would last at full power.
  add.NAME.efficiency: The efficiency of a round trip, which is lost equally each way.
  add.NAME.cost_per_kwh: The investment for each kWh of storage, besides that for each kVA.
  add.NAME.cell_life_years: The years over which the investment in the storage is paid off.
  "*.phases": The number of phases, 3 or 1, on an OpenDSS model.
  station.total_kw: The least charging capacity of all stations together.
  station.vehicles: A fleet, from which the sizes of the stations are derived.
  station.charger_kw: The power of one charger.

  demand.name: Where demand is, usually typed as `demand=loads`.
  demand.path: A table or GeoJSON file of places.
  demand.distances: A table of road distances, with the columns `place,bus,distance_km`.
  demand.coordinates: The unit of the feeder's coordinates, or `none` to ignore them.
  demand.reach_km: The longest distance allowed from a place to its station.
  demand.price_per_km: The yearly cost of each km of mean distance.

  change.switches: The branches that a plan may open or close.
  change.lines: The lines that a plan may replace or double.
  change.transformers: The transformers that a plan may replace or double.
  change.taps: The tap changers that may get another position or target.
  change.regulators: The branches that may get a voltage regulator.
  change.new_lines: A table of routes along which a plan may build lines.
  change.catalogue: A folder with your own types of equipment and their prices.

  taps.regulate: Which tap changers move.
  taps.target_pu: The voltage to hold on the low side. By default it is the file's target, or else 1 pu or the source's own voltage.
  taps.band_pu: The whole width of the band. By default it is the file's band, or else one step plus 0.002 pu. A source's step is taken as 1.5 %.

  limits.v_min_pu: The lowest voltage allowed.
  limits.v_max_pu: The highest voltage allowed.
  limits.dg_share: The cap on planned generation as a share of demand, or `null` for no cap.
  limits.rating_a: A rating for every branch whose ends have the same voltage.
  limits.ratings_kva: Ratings of single branches, as in `{1-2:3000}`, which win over `rating_a`.
  limits.no_worse: A place that fails without any plan only has to get no worse.
  limits.from_file: Whether the limits in the feeder's file apply.
  limits.unbalance_pct: The highest ratio of negative to positive sequence voltage, on an OpenDSS model.
  limits.by_kv: The voltage band of each level, as in `{20:[0.965,1.055],0.4:[0.9,1.1]}`.
  limits.by_bus: The voltage band of single buses, as in `{18:[0.97,1.03]}`.
  limits.loading_pct_in: A lower cap on loading in named states, as in `{load_case:50}`.
  limits.loading_from_kv: Those caps apply only to branches with both ends at this voltage or above.

  states.name: The table of states, usually typed as `states=year`.
  states.path: Your own table, for `states=file`.
  states.loads: A table of meter readings for each load or bus.
  states.join: Files whose columns are joined to the states by time.
  states.sessions: Charging records that set the use of the stations.
  states.sessions_kw: The power of all chargers in those records, by default their highest quarter hour.
  states.station_hours: The full-load hours of a station in a year.
  states.extremes: Whether the load case and the feed-in case are added.
  states.weekday: Whether the hours of the built-in weekday are added.
  states.generation: The profile of existing generators whose kind is unknown.
  states.*_case.load: The share of nominal load in this case.
  states.*_case.station: The share of its size that a station draws.
  states.*_case.wind: The share of its rating that planned wind gives.
  states.*_case.pv: The share of its rating that planned PV gives.
  states.*_case.generation: The share of its rating that an existing generator gives.

  prices.path: A YAML file of prices and device costs.
  prices.currency: A label, which converts nothing. The default prices stay in euros.
  prices.import_per_mwh: The price of energy bought, which may be negative.
  prices.export_per_mwh: The price of energy sold, which may be negative. A warning follows if it is above the import price.
  prices.discount_rate: The yearly rate as a fraction, from −0.5 to below 1.
  prices.co2_per_t: The price of a tonne of CO2.
  prices.grid_co2_t_per_mwh: The emissions of energy bought. Ember gives 0.213 for the EU in 2024, 0.384 for the US and 0.473 for the world.
  prices.payer: Whose costs are counted.

  objective.of: The two or three objectives of the front.
  objective.plans: The largest number of plans reported.
  objective.loss_weight: The weight w of the loss.

  optimiser.population: The size of the population.
  optimiser.preset: The constants of the paper, or of its authors' released code.
  optimiser.clip: Whether particles stop at the bounds.
  optimiser.weight: The differential weight F.
  optimiser.crossover: The crossover rate CR.
  optimiser.centred: Whether variables are mapped to the range from −1 to 1.
  optimiser.first_inertia: The inertia at the start, which changes linearly with the evaluations.
  optimiser.last_inertia: The inertia at the end.
  optimiser.acceleration: The pull toward the best points of the particle and the swarm.
  optimiser.method: The name of a pymoo algorithm.
  optimiser.options: The arguments of that algorithm's class.
  optimiser.memeplexes: The number of memeplexes, which must divide the population.
  optimiser.sample: The frogs drawn for a local step.
  optimiser.steps: The local steps between shuffles.
  optimiser.leap: A `wide` leap goes up to twice as far, and is drawn for each coordinate.
  optimiser.exploration: The chance that a generation explores.
  "*.time_limit_s": The seconds allowed for the proof, by the clock.
  "*.gap_pct": The proof stops when the bound is this close to the best known plan.
  budget.evaluations: The number of plans that the search may evaluate.
  stress.station_growth_pct: How much all stations grow in the test.

  hosting.max_unserved_pct: The share of its energy that a flexible connection may lose. Without it, only the firm capacity is found.
  hosting.load_output: The column of the states that a flexible load follows.
  hosting.generation_output: The column of the states that a flexible generator follows.

  day.days: The number of days to draw, up to 20,000.
  day.step_minutes: The time step, which is 15, 30 or 60.
  day.load.path: Your own load shapes.
  day.load.default: The class of loads that are not listed below.
  day.load.*.zones: The zones of this class, numbered as `inspect` prints them.
  day.load.*.buses: The buses of this class, whatever their zone.
  day.load.*.zip_p: The shares of constant power, current and impedance in P. They must sum to 1 within 0.02.
  day.load.*.zip_q: The same shares in Q.
  day.fleet.path: Your own charging sessions.
  day.fleet.vehicles: The whole fleet, up to 100,000. By default it is `station.vehicles`, or else 264 for each 3,715 kW of load.
  day.fleet.penetration_pct: The share of the fleet in use. A smaller share is a subset of a larger one.
  day.fleet.batteries_kwh: Battery sizes, drawn with equal chances.
  day.fleet.chargers_kw: Charger powers, drawn with equal chances.
  day.fleet.*.arrival_h: The mean hour of arrival.
  day.fleet.*.departure_h: The mean hour of departure.
  day.fleet.*.initial_soc: The mean state of charge on arrival.
  day.fleet.*.required_soc: The mean state of charge that drivers want.
  day.fleet.*_sd*: The standard deviation of the value above.
  day.fleet.v2g: Whether vehicles may discharge in the case `coordinated`.
  day.fleet.v2g_min_soc: Discharging never takes a battery below this state of charge.
  day.dg.output: What the kind `dg` follows, where `own` means `dg.output`.
  day.dg.path: Your own series of wind or PV.
  day.dg.weibull.shape: The shape of the distribution of hourly wind speeds at the hub.
  day.dg.weibull.scale_m_s: The scale of that distribution.
  day.dg.weibull.correlation: The hourly correlation of the normal variable behind the speeds.
  day.dg.turbine.cut_in_m_s: The wind speed at which the turbine starts.
  day.dg.turbine.rated_m_s: The speed of full power, below which power is cubic in speed.
  day.dg.turbine.cut_out_m_s: The speed at which the turbine stops.

  tracking.uri: A server, a database URI or a SQLite file. By default it is `MLFLOW_TRACKING_URI`, or else `outputs/mlflow.db`.
  tracking.experiment: The experiment's name. By default it is `MLFLOW_EXPERIMENT_NAME`, or else `gridsite`.
