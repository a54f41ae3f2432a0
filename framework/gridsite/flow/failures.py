"""Why a power flow has no solution. The sweeps write these codes into their summaries."""

SOLVED, COLLAPSED, UNSETTLED, UNSUPPLIED, CONTROLS_HUNT, VOLT_VAR_UNSETTLED = 0.0, 1.0, 2.0, 3.0, 4.0, 5.0

REASONS = {
    SOLVED: "",
    COLLAPSED: "the voltages collapse, as the feeder cannot carry this much power",
    UNSETTLED: "the voltages do not settle, as happens near the most power that the feeder can carry",
    UNSUPPLIED: "some bus has no path to a source",
    CONTROLS_HUNT: "the taps or capacitors keep moving, and never come to rest",
    VOLT_VAR_UNSETTLED: "the volt-var control does not settle on its curve",
}
