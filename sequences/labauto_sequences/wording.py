"""Counts and lists, as they read in a message."""

from collections.abc import Iterable


def plural(noun: str, amount: int) -> str:
    return noun if amount == 1 else f"{noun}es" if noun.endswith(("s", "ch")) else f"{noun}s"


def count(amount: int, noun: str) -> str:
    """`1 point`, or `1,601 points`."""
    return f"{amount:,} {plural(noun, amount)}"


def first_few(items: Iterable[object], most: int) -> str:
    """`a, b, c, …`."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + ", …" * (len(names) > most)


def and_more(items: Iterable[str], most: int) -> str:
    """`a, b, c and 3 more`."""
    names = list(items)
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def listed(names: Iterable[str], noun: str) -> str:
    """`step a`, or `steps a, b, c, d and 3 more`."""
    distinct = dict.fromkeys(names)
    return f"{plural(noun, len(distinct))} {and_more(distinct, 4)}"


def numbered(names: Iterable[str]) -> str:
    return ", ".join(f"{port} {name}" for port, name in enumerate(names, 1))
