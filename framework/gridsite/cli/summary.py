"""Prints a result, from the content of its result.json: the study, its tables, and last the answer."""

from rich.console import Console

from gridsite.cli.terminal import say, show, show_verdict
from gridsite.errors import listing
from gridsite.files.run_folder import Document
from gridsite.report.alternative_words import alternatives_table
from gridsite.report.answer import hosting_verdict, plan_verdict
from gridsite.report.change_words import changes_table
from gridsite.report.cost_words import cost_table
from gridsite.report.day_words import day_figures, day_verdict, day_violations
from gridsite.report.demand_words import catchments_table
from gridsite.report.devices import asked_for, follows_dg_rule, plan_table, plural, short_title, size_range
from gridsite.report.front_words import front_table
from gridsite.report.hosting_words import hosting_table
from gridsite.report.operation_words import operation_tables
from gridsite.report.payer_words import payers_table
from gridsite.report.provenance import bound_sentences, feeder_table
from gridsite.report.result_tables import figures_table, growth_sentences, limits_table
from gridsite.report.state_words import has_states, states_in_words
from gridsite.report.tap_words import held_tap_sentences, regulation_sentences, tap_hints
from gridsite.tables.display import TextTable, counted

FRONT_ROWS, CHANGE_ROWS, HOSTING_ROWS, GENERATOR_ROWS = 12, 30, 40, 10


def print_result(out: Console, result: Document) -> None:
    _print_study(out, result)
    _print_notes(out, "Assumptions", result["assumptions"], "bold")
    if "day" in result:
        _print_tables(out, day_figures(result), day_violations(result))
        verdict = day_verdict(result)
    elif "hosting" in result:
        _print_tables(out, hosting_table(result, HOSTING_ROWS))
        verdict = hosting_verdict(result)
    elif "plan" in result:
        _print_plan(out, result)
        verdict = plan_verdict(result)
    else:
        _print_base_case(out, result)
        verdict = None
    _print_notes(out, "Warnings", result["warnings"], "bold yellow")
    _print_tables(out, alternatives_table(result))
    if verdict:
        show_verdict(out, verdict)


def _print_study(out: Console, result: Document) -> None:
    feeder, problem = result["feeder"], result["problem"]
    voltages = "/".join(f"{kv:g}" for kv in feeder["kv"])
    load_kw = result["base"]["load_kw"]
    say(out, f"{feeder['name']}: {feeder['buses']:,} buses at {voltages} kV, load {load_kw:,.1f} kW", "bold")
    modularity = "" if problem["modularity"] is None else f", modularity {problem['modularity']:.4f}"
    say(out, f"Zones: {len(result['zones'])} ({problem['partitioner']}{modularity})")
    sizes = [f"{_how_many(kind)} {size_range(kind)}" for kind in asked_for(problem)]
    if follows_dg_rule(problem):
        sizes.append(f"siting.dg={problem['dg_rule']}")
    say(out, f"Sizes: {'; '.join(sizes) or 'no device is asked for'}")
    if has_states(result):
        say(out, f"States: {states_in_words(result)}")
    if search := result.get("search"):
        say(
            out,
            f"Search: {search['optimiser']}, seed {search['seed']}, {search['variables']} variables, "
            f"{search['evaluations']:,} evaluations in {search['seconds']:.2f} s",
        )
    say(out)


def _print_plan(out: Console, result: Document) -> None:
    _print_tables(
        out,
        front_table(result, FRONT_ROWS) if result.get("front") else None,
        figures_table(result),
        limits_table(result),
    )
    _print_sentences(
        out, [*regulation_sentences(result), *growth_sentences(result), *bound_sentences(result)]
    )
    _print_tables(
        out,
        plan_table(result) if result["plan"] else None,
        changes_table(result, CHANGE_ROWS),
        catchments_table(result),
        *operation_tables(result, GENERATOR_ROWS),
        cost_table(result),
        payers_table(result),
    )


def _print_base_case(out: Console, result: Document) -> None:
    zones = [(zone, len(buses), listing(buses, most=40)) for zone, buses in enumerate(result["zones"], 1)]
    _print_tables(
        out,
        feeder_table(result)._replace(headers=("Feeder", "")),
        TextTable(("Zone", "Size", "Buses"), zones, (0, 1)),
        cost_table(result),
        figures_table(result),
    )
    _print_sentences(out, [*regulation_sentences(result), *held_tap_sentences(result), *tap_hints(result)])


def _print_tables(out: Console, *tables: TextTable | None) -> None:
    for table in filter(None, tables):
        show(out, table)


def _print_sentences(out: Console, sentences: list[str]) -> None:
    if sentences:
        for sentence in (*sentences, ""):
            say(out, sentence)


def _print_notes(out: Console, title: str, notes: list[str], style: str) -> None:
    if notes:
        say(out, title, style)
        _print_sentences(out, [f"- {note}" for note in notes])


def _how_many(kind: Document) -> str:
    if kind["count"] == "per_zone":
        return plural(short_title(kind))
    return f"{counted(kind['count'], short_title(kind), plural(short_title(kind)))} of"
