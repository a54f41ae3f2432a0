"""The appendix of a report: what was studied, and with what."""

from gridsite.errors import listing
from gridsite.report.devices import asked_for, capitalised, limits_in_words, plural, short_title, size_range
from gridsite.report.names import with_noun
from gridsite.report.saved_run import Document
from gridsite.report.state_words import has_states, states_in_words
from gridsite.tables.display import TextTable, counted


def feeder_table(result: Document) -> TextTable:
    feeder, problem = result["feeder"], result["problem"]
    modularity = "" if problem["modularity"] is None else f", modularity {problem['modularity']:.4f}"
    rows = [
        ("Buses", f"{feeder['buses']:,}, with {counted(problem['candidates'], 'candidate')}"),
        ("Closed branches", f"{feeder['branches']:,}"),
        *(
            [("Three-phase buses", f"{result['opendss']['three_phase_buses']:,}")]
            if "opendss" in result
            else []
        ),
        ("Sources", _sources_in_words(feeder)),
        ("Open ties", _counted_list(feeder["open_ties"])),
        ("Loops closed by", _counted_list(feeder["loops"])),
        ("Load", f"{result['base']['load_kw']:,.1f} kW, {feeder['load_kvar']:,.1f} kvar"),
        ("Existing generation", f"{feeder['generation_kw']:,.1f} kW"),
        ("Zones", f"{len(result['zones'])}, by {problem['partitioner']}{modularity}"),
        *(
            (capitalised(plural(short_title(kind))), f"{size_range(kind, ',g')}, {_where(kind, problem)}")
            for kind in asked_for(problem)
        ),
        ("States", states_in_words(result) if has_states(result) else "the peak"),
        ("Limits", "; ".join(["{:g} to {:g} pu".format(*problem["v_pu"]), *limits_in_words(problem)])),
    ]
    return TextTable(("", ""), rows)


def bound_sentences(result: Document) -> list[str]:
    """Where a plan meets or passes the bounds on its sites and sizes, by their keys."""
    said = []
    if at_bounds := result.get("sizes_at_bounds"):
        said.append(f"Size bounds that bind: {'; '.join(at_bounds)}.")
    if departures := result.get("departures"):
        said.append(f"This plan is outside the siting problem as set: {'; '.join(departures)}.")
    return said


def _counted_list(labels: list[str]) -> str:
    return f"{len(labels)}: {listing(labels)}" if labels else "none"


def _sources_in_words(feeder: Document) -> str:
    return listing([f"{with_noun('bus', each['bus'])} at {each['v_pu']:g} pu" for each in feeder["sources"]])


def _where(kind: Document, problem: Document) -> str:
    if kind["count"] != "per_zone":
        return f"{kind['count']} anywhere among the candidates"
    return (
        "at each zone's weakest bus"
        if (kind["kind"], problem["dg_rule"]) == ("dg", "weakest")
        else "one in each zone"
    )


def search_sentence(result: Document) -> str:
    search = result["search"]
    budget = "" if search["budget"] in (None, search["evaluations"]) else f" of {search['budget']:,}"
    said = (
        f"Optimiser {search['optimiser']}, seed {search['seed']}: {search['variables']} variables, "
        f"{search['evaluations']:,}{budget} evaluations in {search['seconds']:.2f} s."
    )
    if {"certificate", "front", "opendss", "demand"} & {*result} or not result["metrics"]["feasible"]:
        return said
    return f"{said} No bound was computed, so a better plan may exist. certify=true looks for a bound."


def provenance_table(result: Document) -> TextTable:
    origin = result["provenance"]
    rows = [
        ("Made", f"{made_at(result)}, by gridsite {result['command']}"),
        ("Versions", ", ".join(f"{name} {version}" for name, version in origin["versions"].items())),
        ("Plugins", "; ".join(f"{kind} from {source}" for kind, source in origin["plugins"].items())),
        ("Feeder hash", result["feeder"]["content_hash"]),
        ("Problem hash", origin["problem_hash"]),
    ]
    return TextTable(("", ""), rows)


def made_at(result: Document) -> str:
    return result["provenance"]["created"][:16].replace("T", " ") + " UTC"
