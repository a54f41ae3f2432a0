"""The report of one run folder."""

from pathlib import Path
from typing import cast

from gridsite.errors import InputError, listing
from gridsite.report import phase_words, profiles, provenance, search_charts, year
from gridsite.report.alternative_words import alternatives_table
from gridsite.report.answer import base_verdict, hosting_verdict, plan_verdict
from gridsite.report.canvas import house_style
from gridsite.report.change_words import changes_table
from gridsite.report.cost_words import cost_table
from gridsite.report.day_charts import day_charts
from gridsite.report.day_words import day_figures, day_verdict, day_violations
from gridsite.report.demand_words import catchments_table
from gridsite.report.devices import plan_table
from gridsite.report.document import Block, Bullets, Folded, Page, Section, notebook_cell, write_page
from gridsite.report.front_chart import front_blocks
from gridsite.report.hosting_map import hosting_blocks
from gridsite.report.map.block import network_map
from gridsite.report.one_line import one_line_diagram
from gridsite.report.operation_charts import schedule_blocks
from gridsite.report.operation_words import operation_tables
from gridsite.report.payer_words import payers_table
from gridsite.report.phase_charts import phase_blocks
from gridsite.report.result_tables import figures_table, growth_sentences, limits_table
from gridsite.report.saved_run import SavedRun, read_run
from gridsite.report.state_words import about_extremes, checked_in
from gridsite.report.tap_words import regulation_sentences
from gridsite.report.verdict import Cell, Verdict
from gridsite.report.zone_colours import zone_colours
from gridsite.tables.display import TextTable, counted, flattened, number, option_text

TITLES = {
    "run": "Plan",
    "evaluate": "Plan check",
    "day": "Day study",
    "inspect": "Feeder and zones",
    "hosting": "Hosting capacity",
}
MOST_GENERATORS = 30
MODEL = "The feeder is balanced, and is solved as its single-phase equivalent."


def write_report(folder: Path, *, png: bool = False) -> Path:
    """Write report.html and figures/*.svg. The PNG files take longer: `png` asks for them, as does a day."""
    run = read_run(folder)
    with house_style():
        try:
            main_part = _main_part(run, Section("Map", [network_map(run)]))
            page = _page(run, [*main_part, *_details(run), *_appendix(run)])
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise InputError(
                f"{folder}: its files are not as gridsite wrote them ({type(error).__name__}: {error}). "
                "Run the job again."
            ) from error
        return write_page(page, folder / "report.html", png=png or "day" in run.result)[0]


def summary_html(run: SavedRun) -> str:
    """The top of the report, for a notebook. That may not run scripts, so a figure stands for the map."""
    with house_style():
        return notebook_cell(
            _page(run, _main_part(run, Section("One-line diagram", [one_line_diagram(run)])))
        )


def _page(run: SavedRun, sections: list[Section]) -> Page:
    result, feeder = run.result, run.result["feeder"]
    subtitle = (
        f"{feeder['buses']:,} buses at {'/'.join(f'{kv:g}' for kv in feeder['kv'])} kV, "
        f"{result['base']['load_kw']:,.0f} kW of load, {counted(len(result['zones']), 'zone')}. "
        f"{provenance.made_at(result)}."
    )
    return Page("report", f"{TITLES[result['command']]}: {feeder['name']}", subtitle, sections)


def _verdict(run: SavedRun) -> Verdict:
    if "day" in run.result:
        return day_verdict(run.result)
    if "hosting" in run.result:
        return hosting_verdict(run.result)
    return plan_verdict(run.result) if "plan" in run.result else base_verdict(run)


def _main_part(run: SavedRun, picture: Section) -> list[Section]:
    """The answer, what the command itself found, and then the plan or the feeder as it stands."""
    result = run.result
    warnings = Verdict("warn", "Warnings", result["warnings"]) if result["warnings"] else None
    sections = [
        Section("", [_verdict(run), warnings, *hosting_blocks(run)]),
        Section("Alternatives", [alternatives_table(result)]),
    ]
    if "day" in result:
        sections += [
            Section("Limits broken", [day_violations(result)]),
            Section("The day in figures", [day_figures(result)]),
            Section("Through the day", day_charts(run)),
        ]
    cost = Section("What it costs", [payers_table(result), cost_table(result)])
    if "plan" not in result:
        as_it_stands = _second_verdict(base_verdict(run)) if "hosting" in result else None
        return [
            *sections,
            Section("The feeder as it stands", [as_it_stands, figures_table(result)]),
            cost,
            picture,
        ]
    if "hosting" in result:
        sections.append(Section("With the plan", [_second_verdict(plan_verdict(result))]))
    limits = f"The plan's limits {checked_in(result)}" if "day" in result else "Limits"
    return [
        *sections,
        Section("The front", front_blocks(result)),
        Section("What to build", [_plan_table(run), changes_table(result), catchments_table(result)]),
        cost,
        picture,
        Section(
            "Flexibility and storage", [*operation_tables(result, MOST_GENERATORS), *schedule_blocks(run)]
        ),
        Section(limits, [limits_table(result), *regulation_sentences(result), about_extremes(result)]),
        Section("Before and after", [figures_table(result)]),
    ]


def _second_verdict(verdict: Verdict) -> Verdict:
    """Without what the page's first verdict has said."""
    return verdict._replace(points={**verdict.points, "Build": [], "Relies on": [], "Not checked": []})


def _plan_table(run: SavedRun) -> TextTable | None:
    if not run.result["plan"]:
        return None
    table, colours = plan_table(run.result, in_full=True), zone_colours(run)
    *zones, total = table.rows
    rows = [[Cell(f"Z{zone}", colour=colours[cast(int, zone)]), *cells] for zone, *cells in zones]
    return table._replace(rows=[*rows, total])


def _details(run: SavedRun) -> list[Section]:
    result = run.result
    highest = profiles.voltage_profile(run, "highest") if run.has_worst else None
    growth = [*growth_sentences(result), search_charts.hosting_chart(result)] if "stress" in result else []
    return [
        Section("Phases", phase_blocks(run)),
        Section("Over the states", year.state_blocks(run)),
        Section(
            "Voltage and stability", [profiles.voltage_profile(run), highest, profiles.stability_profile(run)]
        ),
        Section("Line loading", [profiles.loading_profile(run)]),
        Section("Room to grow", growth),
    ]


def _appendix(run: SavedRun) -> list[Section]:
    """How the answer was reached. As far as can be helped, the command's keys are named only here."""
    result, hints = run.result, _verdict(run).hints
    model = phase_words.MODEL if "opendss" in result else MODEL
    settings = [(key, option_text(value)) for key, value in flattened(run.config).items()]
    return [
        Section("Appendix: assumptions", [Bullets([model, *result["assumptions"]])]),
        Section(
            "Appendix: feeder and problem",
            [provenance.feeder_table(result), *provenance.bound_sentences(result)],
        ),
        Section(
            "Appendix: zones and search" if "search" in result else "Appendix: zones", _zones_and_search(run)
        ),
        Section("Appendix: further studies", hints),
        Section(
            "Appendix: provenance",
            [provenance.provenance_table(result), Folded("Every setting", TextTable(("", ""), settings))],
        ),
    ]


def _zones_and_search(run: SavedRun) -> list[Block]:
    result = run.result
    return [
        _zones_table(run),
        provenance.search_sentence(result) if "search" in result else None,
        search_charts.modularity_chart(run.modularity, result) if run.modularity else None,
        search_charts.convergence_chart(run.convergence, result) if run.convergence else None,
    ]


def _zones_table(run: SavedRun) -> TextTable:
    load_kw, colours = run.buses.numbers("load_kw"), zone_colours(run)
    most = 40 if len(load_kw) <= 150 and not any(run.buses.get("name", ())) else 6
    rows = [
        (
            Cell(f"Z{zone}", colour=colours[zone]),
            f"{len(buses):,}",
            number(load_kw[run.zone == zone].sum(), 1),
            listing(buses, most),
        )
        for zone, buses in enumerate(run.result["zones"], 1)
    ]
    return TextTable(
        ("Zone", "Size", "Load (kW)", "Buses"), rows, (1, 2), "zones.csv has the zone of every bus."
    )
