"""What the terminal and the report call the day's figures."""

VOLTAGE_DEPENDENT = "voltage-dependent"

# Title, key in result.json, decimals.
FIGURES = (
    ("Peak demand (kW)", "peak_kw", 0),
    ("Time of peak", "peak_hour", 0),
    ("Peak loss (kW)", "peak_loss_kw", 1),
    ("Daily loss (kWh)", "energy_loss_kwh", 0),
    ("Lowest voltage (pu)", "v_min_pu", 4),
    ("Highest voltage (pu)", "v_max_pu", 4),
    ("Highest loading (%)", "max_loading_pct", 1),
    ("Charging (kWh)", "ev_kwh", 0),
    ("Charge not delivered (kWh)", "undelivered_kwh", 1),
    ("DG output (kWh)", "dg_kwh", 0),
    ("Turned down, not served (kWh)", "unserved_kwh", 1),
    ("Put off and made up (kWh)", "deferred_kwh", 1),
    ("Generation curtailed (kWh)", "curtailed_kwh", 1),
    ("Given by storage (kWh)", "storage_kwh", 1),
)
