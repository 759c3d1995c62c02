"""The findings of `combine`."""

from collections.abc import Sequence

from .formatting import Facts, Text, listing, table


def _change(change: Facts) -> str:
    (a, b), named = change["fits"], change["named"]
    instead = "reversed" if [b, a] == named else f"not {named[0]},{named[1]}"
    return f"{change['file']} is of ports {a},{b} ({instead})"


def _flags(changes: Sequence[Facts]) -> str:
    return " ".join(f'--pair "{change["file"]}={change["fits"][0]},{change["fits"][1]}"' for change in changes)


def disagreement(facts: Facts) -> str:
    """A refusal uses it too."""
    first, rival = (listing([*map(_change, facts[key])], 12) for key in ("changes", "rival"))
    return f"The files disagree as they are named, and agree if {first}." + bool(rival) * f" They agree too if {rival}."


def undecided(facts: Facts) -> str:
    ways = "".join(f"\n  {_flags(facts[key])}" for key in ("changes", "rival"))
    return f"{disagreement(facts)} Check what was connected, and add the line that is true:{ways}"


def _order(facts: Facts) -> str:
    return (
        f"The sweeps do not show which way round {listing(facts['files'])} were measured. {facts['file']} was taken "
        f"to have port {facts['ports'][0]} on the VNA's port 1, and the others likewise."
    )


TEXTS = table("""
pairs-regridded: The files have different frequencies
    The files share only {grid:grid}{like?, which are those of {like}|}. So {files:list} had to be cut or interpolated.
    > For the whole band and every point, measure all pairs with the same sweep.
""")
TEXTS["pair-misnamed"] = Text(
    "A file is reversed or misnamed",
    lambda facts: f"{disagreement(facts)} The estimate takes it so.",
    lambda facts: f"Check what was connected. Then rename the files, or say so, as in `{_flags(facts['changes'])}`.",
)
TEXTS["pair-order-assumed"] = Text(
    "The order of a file's ports is assumed", _order, "Say which port was on the VNA's port 1, with `--pair`."
)
