"""The sources of error, from their keys in a result's budget: what each is called, and what lowers it."""

from collections.abc import Iterable

from labauto_sequences.wording import plural

from .formatting import listing

ADVICE = {
    "trace noise": "Lower the IF bandwidth, raise the power, or average more sweeps.",
    "connection repeatability": "Clean and torque the connectors, and keep the cables still.",
    "VNA calibration": "Calibrate with a better kit at the device's connectors, and give its residual errors.",
    "drift": "Let the bench warm up, keep its temperature steady, and shorten the run.",
    "misfit": "Check the wiring and the loads' data, and state the errors of loads, connections and calibration.",
    "rival solutions": "Add a step with another load or path, which tells the solutions apart.",
    "non-linearity": "Add a step with another load or path.",
    "closed form's distance from the best fit": "Estimate with `--method auto`.",
}
_PART_ADVICE = "Measure it on a well-calibrated VNA, and give that file and its `uncertainty` under `parts`."
_NAMES = {
    "misfit": "disagreement between the sweeps",
    "rival solutions": "other solutions that fit as well",
    "non-linearity": "weakly determined values",
    "closed form's distance from the best fit": "the closed-form method",
}
_LOADS = {"open": "the open", "short": "the short", "match": "the matched load"}
_MORE = "…"


def _parts(source: str) -> list[str]:
    """The key is `part r75`, or for those whose errors are not stated `parts open, A@3, …`."""
    kind, _, names = source.partition(" ")
    return names.split(", ") if kind in ("part", "parts") and names else []


def _relays(part: str) -> list[str]:
    """A switch in one position is a part such as `A@3`, and a measured path one such as `A@3 B@1`."""
    return [throw.partition("@")[0] for throw in part.split() if "@" in throw]


def name(source: str) -> str:
    parts = _parts(source)
    if len(parts) != 1:
        return listed([source]) if parts else _NAMES.get(source, source)
    if _relays(parts[0]):
        return listing([f"switch {throw.replace('@', ' at throw ')}" for throw in parts[0].split()])
    return _LOADS.get(parts[0], f"'{parts[0]}'")


def listed(sources: Iterable[str]) -> str:
    """`trace noise; errors of the loads, and of switches A and B`."""
    sources = list(sources)
    parts = [part for source in sources for part in _parts(source)]
    relays = list(dict.fromkeys(relay for part in parts for relay in _relays(part)))
    others = [f"'{part}'" for part in parts if not (part in (*_LOADS, _MORE) or _relays(part))]
    kinds = ["the loads"] * any(part in _LOADS for part in parts)
    kinds += [listing(others)] * bool(others)
    kinds += [f"{plural('switch', len(relays))} {listing(relays)}"] * bool(relays)
    kinds += ["further parts"] * (_MORE in parts)
    errors = ", and of ".join(filter(None, [", of ".join(kinds[:-1]), *kinds[-1:]]))
    plain = [name(source) for source in sources if not _parts(source)]
    return "; ".join(plain + [f"errors of {errors}"] * bool(parts))


def advice(source: str) -> str:
    if not (parts := _parts(source)):
        return ADVICE.get(source, "")
    measured = _relays(parts[0]) or parts[0].startswith("kit at ")
    return "Measure the bench with `labauto characterise` and a better kit." if measured else _PART_ADVICE
