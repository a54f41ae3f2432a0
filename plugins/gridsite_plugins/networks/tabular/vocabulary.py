"""The columns of line tables and bus tables, and the headings that people give them."""

from itertools import product

from gridsite.tables.columns import ACTIVE_POWER_KW, BUS_HEADINGS, REACTIVE_POWER_KVAR, Column, Vocabulary

# Units that need a base, a voltage or a length have the factor 1 here, and are converted by name later.
LENGTH_KM = {"km": 1.0, "m": 1e-3, "mile": 1.609344, "mi": 1.609344, "kft": 0.3048, "ft": 0.0003048}


def _per_length(units: dict[str, float]) -> dict[str, float]:
    """Adds ohm_per_km, ohm_km (from ohm/km) and so on, all converted to a value for each km."""
    spellings = product(units, ("_per_", "_"), LENGTH_KM)
    return units | {
        f"{unit}{per}{length}": units[unit] / LENGTH_KM[length] for unit, per, length in spellings
    }


def _joined(firsts: str, seconds: str) -> str:
    return " ".join(f"{first}_{second}" for first, second in product(firsts.split(), seconds.split()))


def _end(words: str, others: str) -> str:
    nouns = "bus node end end_bus end_node bus_no bus_id node_no node_id bus_number id"
    return f"{words} {_joined(words, nouns)} {_joined('bus node', words)} {others}"


def _optional(name: str, aliases: str = "", units: dict[str, float] | None = None) -> Column:
    return Column(name, aliases, units or {}, required=False)


PER_UNIT = {"pu": 1.0, "per_unit": 1.0}
_OHM = _per_length({"ohm": 1.0, "ohms": 1.0, "mohm": 1e-3}) | {"per_km": 1.0} | PER_UNIT
_MICROSIEMENS = _per_length({"us": 1.0, "ms": 1e3, "s": 1e6, "siemens": 1e6, "mho": 1e6}) | PER_UNIT
_KW = ACTIVE_POWER_KW | PER_UNIT
_KVAR = REACTIVE_POWER_KVAR | ACTIVE_POWER_KW | PER_UNIT  # people do write Q (kW)
_KVA = {"kva": 1.0, "mva": 1e3, "va": 1e-3} | PER_UNIT
AMPERES = {"a": 1.0, "amp": 1.0, "amps": 1.0, "ka": 1e3}
_SHARE = {"pct": 0.01, "percent": 0.01}
_LOAD = "load demand l d"
_RECEIVING = "j to recv at_receiving_end at_receiving_bus at_to_bus"


def _power(letter: str, words: str, units: str) -> str:
    names = f"{letter} {words}"
    at_the_end = _joined(f"{letter} load", _RECEIVING)
    return f"{words} {_joined(names, _LOAD)} {_joined('load demand', names)} {units} {at_the_end}"


def _shares(suffix: str, tags: str) -> list[Column]:
    kinds = {"z": "z impedance", "i": "i current", "p": "p power"}
    columns = []
    for kind, words in kinds.items():
        names = f"{_joined('zip const constant share', words)} {_joined(words, 'share')}"
        names = _joined(names, tags) if tags else f"{names} {kind}_pct {kind}_percent"
        columns.append(_optional(f"zip_{kind}{suffix}", names, _SHARE))
    return columns


# What stands at a bus. In a line table, it stands at the to-bus.
AT_BUS = (
    _optional("p", _power("p", "active real active_power real_power", "kw mw load demand power"), _KW),
    _optional("q", _power("q", "reactive reactive_power", "kvar mvar load demand power"), _KVAR),
    _optional("s", _power("s", "apparent_power", "kva mva load demand power"), _KVA),
    _optional("pf", "power_factor cos_phi cosφ load_pf"),
    _optional("scaling"),
    _optional(
        "p_gen", "pg gen_p p_dg dg_p dg gen generation generator p_generation generation_p pv p_pv sgen", _KW
    ),
    _optional("q_gen", "qg gen_q q_dg dg_q q_generation generation_q gen dg generation generator", _KVAR),
    _optional("capacitor", "qc q_cap q_capacitor capacitors capacitor_bank cap_kvar cap_mvar", _KVAR),
    _optional("shunt_q", "bs q_shunt q_sh shunt q_inj q_injected injected", _KVAR),
    _optional("shunt_p", "gs p_shunt", _KW),
    *_shares("", ""),
    *_shares("_of_p", "p"),
    *_shares("_of_q", "q"),
    _optional(
        "kv",
        "base_kv kv_base vn v_nom v_base base_voltage nominal_voltage rated_voltage voltage_level un u_nom "
        "nominal_kv kv_ll voltage_kv v_kv u_kv",
        {"kv": 1.0, "v": 1e-3, "volts": 1e-3},
    ),
    _optional("voltage", "v vm v_mag voltage_magnitude v_set", {"v": 1.0, "volts": 1.0} | PER_UNIT),
    _optional("base_mva", "mva_base s_base_mva base_kva kva_base s_base_kva", {"mva": 1.0, "kva": 1e-3}),
)
_NUMBERINGS = "no nr num number id index idx name"
_LABELS = (
    f"{_NUMBERINGS} skip n sn s_no sl sl_no sr sr_no serial serial_no row unnamed_0 label "
    "note notes comment comments remark remarks description"
)
_LINE_WORDS = "line branch br ln section segment edge sw"

LINE_COLUMNS = (
    Column(
        "from",
        _end(
            "from send sending start f fr source src parent upstream",
            "fb nl i bus_i node_i bus1 node1 bus_a node_a in_bus se de",
        ),
    ),
    Column(
        "to",
        _end(
            "to recv receive receiving rec end t target dst child downstream",
            "tb j bus_j node_j bus2 node2 bus_b node_b out_bus re para",
        ),
    ),
    Column("r", "resistance res r1 r_line line_r line_resistance br_r branch_r rij", _OHM),
    Column("x", "reactance x1 x_line line_x line_reactance br_x branch_x xij xl", _OHM),
    _optional(
        "length", "len distance line_length l_km l_m km", LENGTH_KM | {"miles": 1.609344, "feet": 0.0003048}
    ),
    _optional(
        "closed", "status state in_service is_closed switch switch_status switch_state br_status enabled"
    ),
    _optional("has_switch", "switchable is_switchable"),
    _optional("open", "is_open normally_open tie is_tie tie_line tie_switch"),
    _optional("b", "susceptance b1 br_b charging line_charging b_total", _MICROSIEMENS),
    _optional("half_b", "b/2 1/2b b_half", _MICROSIEMENS),
    _optional("g", "conductance", _MICROSIEMENS),
    _optional("capacitance", "c", _per_length({"nf": 1.0, "uf": 1e3})),
    _optional("rate_a", "", _KVA),
    _optional("ampacity", "i_max max_i max_current rated_current current_limit i_rated i_nom amps", AMPERES),
    _optional(
        "rating",
        "rate capacity limit line_limit line_rating line_capacity thermal_limit s_max max_s s_nom s_rated "
        "max_kva max_mva",
        _KVA | AMPERES | {"kw": 1.0, "mw": 1e3},
    ),
    _optional("parallel", "circuits"),
    _optional("tap", "ratio tap_ratio"),
    _optional("shift", "shift_deg shift_degree phase_shift angle"),
    *AT_BUS,
    _optional("bus", BUS_HEADINGS),
    _optional("label", f"{_LABELS} {_LINE_WORDS} {_joined(_LINE_WORDS, _NUMBERINGS)}"),
)
_BUS_DETAILS = (
    *AT_BUS,
    _optional("capacitor", "cap", _KVAR),
    _optional("type", "bus_type node_type bus_code code kind"),
    _optional("source", "is_source slack is_slack substation is_substation"),
    _optional("in_service", "status"),
    _optional("x", "x_coord coord_x pos_x lon lng longitude easting"),
    _optional("y", "y_coord coord_y pos_y lat latitude northing"),
)
_BUS_LABELS = _optional("label", f"{_LABELS} bus_name node_name load_id load_name load_no")

SERIALS = "sr sr_no sl sl_no s_no serial serial_no order"

LINES = Vocabulary(LINE_COLUMNS)
# For a table with one row for each bus, which names the bus that feeds it.
LINES_BY_PARENT = Vocabulary(
    (
        Column("from", "parent parent_bus parent_node parent_id upstream upstream_bus fed_from"),
        Column("to", f"bus {BUS_HEADINGS}"),
        *LINE_COLUMNS[2:],
    )
)
BUSES = Vocabulary((Column("bus", BUS_HEADINGS), *_BUS_DETAILS, _BUS_LABELS), least=2)
# For a bus table with no heading such as `bus`.
BUSES_BY_LABEL = Vocabulary(
    (Column("bus", f"id name bus_name node_name no number {SERIALS}"), *_BUS_DETAILS, _BUS_LABELS), least=2
)
