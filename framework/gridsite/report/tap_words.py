"""What a verdict says of the tap changers of a balanced feeder."""

from gridsite.errors import listing
from gridsite.files.run_folder import Document
from gridsite.report.names import with_noun


def held_tap_sentences(result: Document) -> list[str]:
    if not (held := [_title(tap) for tap in result.get("taps", ()) if not tap["regulates"]]):
        return []
    return [f"The file has a tap controller for {listing(held, 4)}, and this job holds that tap fixed."]


def tap_hints(result: Document) -> list[str]:
    return ["taps.regulate=file lets the file's tap controllers run."] if held_tap_sentences(result) else []


def regulation_sentences(result: Document) -> list[str]:
    taps, sentences = result.get("taps", ()), []
    if moving := [tap for tap in taps if tap["regulates"]]:
        sentences.append(
            f"Tap changers regulate: {listing([*map(_regulation, moving)], 4)}. "
            "Limits are checked at every position in the band."
        )
    sentences += [
        f"The source at {with_noun('bus', source['bus'])} is regulated. Limits are checked at "
        f"{source['v_pu']:g} ± {source['band_pu'] / 2:.3g} pu."
        for source in result["feeder"]["sources"]
        if source.get("band_pu")
    ]
    return sentences


def _regulation(tap: Document) -> str:
    used = f"positions {tap['least_position']} to {tap['most_position']}"
    stop = ", reaching its stop" if tap["reaches_stop"] else ""
    return f"{_title(tap)} at {tap['target_pu']:g} ± {tap['band_pu'] / 2:.3g} pu ({used}{stop})"


def _title(tap: Document) -> str:
    return with_noun("branch", tap["name"] or tap["branch"], "transformer")
