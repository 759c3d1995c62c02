"""The warnings of our drivers. Each is a sentence, as the protocols ask, that also carries a code and its facts."""

from collections.abc import Callable, Mapping
from typing import Any


def _hertz(megahertz: float) -> str:
    scale, unit = next(
        (pair for pair in ((1e3, "GHz"), (1, "MHz"), (1e-3, "kHz")) if megahertz >= pair[0]), (1e-6, "Hz")
    )
    return f"{megahertz / scale:.9g} {unit}"


def _grid(facts: Mapping[str, Any]) -> str:
    start, stop, asked_start, asked_stop = (
        _hertz(facts[f"{end}_mhz"]) for end in ("start", "stop", "asked_start", "asked_stop")
    )
    ends = [f"This VNA starts at {start}, so the sweep begins there and not at {asked_start}."] * (start != asked_start)
    ends += [f"This VNA stops at {stop}, so the sweep ends there and not at {asked_stop}."] * (stop != asked_stop)
    off = _hertz(float(f"{facts['off_mhz']:.3g}"))
    return " ".join(ends) or f"This VNA puts the points up to {off} away from where they were asked for."


TEXTS: dict[str, str | Callable[[Mapping[str, Any]], str]] = {
    "vna-grid-differs": _grid,
    "vna-power-fixed": "The VNA cannot set its power in dBm, so it runs at its own level and not at {asked:g} dBm.",
    "vna-setting-unconfirmed": (
        "The VNA cannot confirm its {setting}, so check on its screen that it is {asked:,.7g} {unit}."
    ),
    "vna-setting-differs": "This VNA set its {setting} to {got:,.7g} {unit}, and not to {asked:,.7g} {unit}.",
    "vna-bandwidth-nearest": "This VNA has no IF bandwidth of {asked:,.7g} Hz, so {nearest} Hz is used.",
    "vna-averages-differ": "The VNA averages {got} sweeps, not the {asked} that were asked for.",
    "vna-correction-unknown": (
        "The VNA does not say whether its correction is on. Check on its screen that it is calibrated."
    ),
    "vna-correction-off": (
        "The VNA's correction is off, so its data is uncalibrated. Calibrate it, or add `calibration` to the bench."
    ),
    "vna-processing": "The VNA applies {what} to its data. Switch that off unless it is part of your calibration.",
    "vna-extensions-left-out": (
        "The VNA has port extensions on, which its data may lack. Switch them off, and put the cables in the bench."
    ),
    "vna-delay": "The VNA keeps an electrical delay of {picoseconds:g} ps, which turns every phase. Set it to 0.",
    "vna-save-calibration": (
        "The VNA's firmware, {firmware}, scans with its last saved calibration, and drops one that is not saved. "
        "Save the calibration before a run, or update to NanoVNA-D 1.1 or later."
    ),
    "vna-impedance": "The VNA has a system impedance of {ohms:g} Ω. Set it to 50 Ω, which its data is taken for.",
    "vna-above-range": "The VNA is made for {highest_ghz:g} GHz at most, and beyond that its data may be mere noise.",
    "vna-below-range": "The VNA is made for {lowest_khz:g} kHz at least, and beyond that its data may be mere noise.",
    "vna-power-two-levels": "The VNA has only a high and a low power, and is set to the {level} one.",
    "vna-other-channels": (
        "The VNA has {channels} channels, and sweeps them all, each at its own power. Leave only channel 1."
    ),
    "vna-ports-unknown": (
        "The VNA does not say which ports its calibration covers. Check on its screen that it covers all that are used."
    ),
    "vna-no-preset": "The VNA has no preset, so the option 'preset' does nothing.",
    "vna-source-unconfirmed": (
        "The VNA cannot confirm that its source goes off, so it may drive the device between sweeps."
    ),
    "vna-unanswered": "The VNA does not answer {queries}, so a change there would go unnoticed.",
    "vna-no-read-back": "The VNA does not read its sweep back, so a change to it would go unnoticed.",
    "switch-unconfirmed": "{switch} does not answer {query}, so `settle` must cover the whole of a move.",
    "switch-meter-connected": (
        "{switch} puts its meter on the signal path through channel {channels}. Open that channel, and use it for "
        "no throw."
    ),
    "switch-warming-up": (
        "{switch} has not reached a stable temperature, so its loads may differ from its coefficients."
    ),
}


class Caution(str):
    code: str
    facts: dict[str, Any]


def caution(code: str, /, **facts: Any) -> Caution:
    text = TEXTS[code]
    sentence = Caution(text(facts) if callable(text) else text.format(**facts))
    sentence.code, sentence.facts = code, facts
    return sentence
