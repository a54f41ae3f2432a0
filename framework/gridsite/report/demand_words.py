"""How a plan serves the places of demand, in words and a table, for the terminal and the report."""

from gridsite.files.run_folder import Document
from gridsite.tables.display import TextTable, counted, number


def distance_headline(result: Document) -> str | None:
    """The answer of a study that seeks the least distance. None for any other."""
    mean_km = result.get("demand", {}).get("mean_distance_km")
    if result["problem"]["objective"] != "distance" or mean_km is None:
        return None
    return f"a mean distance of {mean_km:,.3f} km to a station"


def demand_sentences(result: Document) -> list[str]:
    demand = result.get("demand", {})
    if demand.get("mean_distance_km") is None:
        return []
    return [
        f"Demand at {counted(demand['places'], 'place')} is {demand['mean_distance_km']:,.3f} km from a "
        f"station on average, and at most {demand['farthest_distance_km']:,.3f} km, "
        f"measured {demand['measure']}."
    ]


def catchments_table(result: Document) -> TextTable | None:
    if not (stations := result.get("demand", {}).get("stations")):
        return None
    columns = [
        ("Places", "places", 0),
        ("Share (%)", "share_pct", 1),
        ("Mean distance (km)", "mean_distance_km", 3),
    ]
    if stations[0]["demand_kw"] is not None:  # only where the stations are sized for these places
        columns.insert(2, ("Demand (kW)", "demand_kw", 1))
    rows = [
        [str(each["bus"]), *(number(each[key], digits) for _, key, digits in columns)] for each in stations
    ]
    headers = ["Station at bus", *(title for title, _, _ in columns)]
    return TextTable(headers, rows, range(1, len(headers)), "run_demand.csv has each place with its station.")
