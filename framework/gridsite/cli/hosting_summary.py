"""Prints hosting capacities."""

from typing import Any

from rich.console import Console

from gridsite.cli.terminal import say, show
from gridsite.report.hosting_words import hosting_sentences, hosting_table

MOST_ROWS = 40


def print_hosting(out: Console, result: dict[str, Any]) -> None:
    say(out)
    show(out, hosting_table(result, MOST_ROWS))
    for sentence in hosting_sentences(result):
        say(out, sentence, "bold")
