"""A colour for each zone."""

from gridsite.report.saved_run import SavedRun

# Paul Tol's light palette: distinct under colour-vision deficiencies, and pale enough to draw on.
PALETTE = ("#77aadd", "#ee8866", "#44bb99", "#eedd88", "#ffaabb", "#99ddff", "#aaaa00", "#cccccc", "#bbcc33")


def zone_colours(run: SavedRun) -> dict[int, str]:
    """With more zones than colours, a zone takes the next colour that no zone it touches has."""
    touching: dict[int, set[int]] = {zone: set() for zone in range(1, len(run.result["zones"]) + 1)}
    zones = run.zone.tolist()
    for zone, upstream in zip(zones, run.parent, strict=True):
        if upstream >= 0:
            touching[zone].add(zones[upstream])
            touching[zones[upstream]].add(zone)
    colours: dict[int, str] = {}
    turn = 0
    for zone, neighbours in touching.items():
        choices = PALETTE[turn:] + PALETTE[:turn]
        taken = {colours.get(other) for other in neighbours}
        colours[zone] = next((colour for colour in choices if colour not in taken), choices[0])
        turn = PALETTE.index(colours[zone]) + 1
    return colours
