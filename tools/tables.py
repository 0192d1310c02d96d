"""Prints Markdown tables a row at a time, so that a slow benchmark shows its progress."""

from collections.abc import Sequence


def print_header(columns: Sequence[str]) -> None:
    print_row(columns)
    print("|---" * len(columns) + "|")


def print_row(cells: Sequence[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)
