"""The warnings of our drivers. Each is a sentence, as the protocols ask, that also carries a code and its facts."""

from typing import Any

TEXTS = {
    "vna-grid-differs": (
        "The VNA sweeps {points} points from {start_mhz:.9g} MHz to {stop_mhz:.9g} MHz, up to {off_mhz:.4g} MHz away "
        "from the {points} points from {asked_start_mhz:.9g} MHz to {asked_stop_mhz:.9g} MHz that were asked for."
    ),
    "vna-power-fixed": "The VNA cannot set its power in dBm, so it runs at its own level and not at {asked:g} dBm.",
    "vna-setting-unconfirmed": (
        "The VNA cannot confirm its {setting}, so it may not be the {asked:g} {unit} that was asked for."
    ),
    "vna-setting-differs": "The VNA set its {setting} to {got:g} {unit}, not the {asked:g} {unit} that was asked for.",
    "vna-bandwidth-nearest": "The VNA has no IF bandwidth of {asked:g} Hz, so it is asked for {nearest} Hz.",
    "vna-averages-differ": "The VNA averages {got} sweeps, not the {asked} that were asked for.",
    "vna-correction-unknown": (
        "The VNA does not say whether its correction is on. Check on its screen that it is calibrated."
    ),
    "vna-correction-off": (
        "The VNA says that its correction is off, so its data is uncalibrated. Calibrate it, or calibrate on the host."
    ),
    "vna-processing": "The VNA applies {what} to its data. Switch that off unless it is part of your calibration.",
    "vna-delay": "The VNA applies an electrical delay of {picoseconds:g} ps. Set that to 0 unless it is meant.",
    "vna-impedance": "The VNA has a system impedance of {ohms:g} Ω. Set it to 50 Ω, which its data is taken for.",
    "vna-above-range": "The VNA is made for {highest_ghz:g} GHz at most, and gives no sign where its data is noise.",
    "vna-below-range": "The VNA is made for {lowest_khz:g} kHz at least, and gives no sign where its data is noise.",
    "vna-no-preset": "The VNA has no preset, so the option 'preset' does nothing.",
    "vna-source-unconfirmed": (
        "The VNA cannot confirm that its source goes off, so it may drive the device between sweeps."
    ),
    "vna-unanswered": "The VNA does not answer {queries}, so a change there would go unnoticed.",
    "vna-no-read-back": "The VNA does not read its sweep back, so a change to it would go unnoticed.",
    "switch-unconfirmed": "{switch} does not answer {query}, so `settle` must cover the whole of a move.",
    "switch-warming-up": (
        "{switch} has not reached a stable temperature, so its loads may differ from its coefficients."
    ),
}


class Caution(str):
    code: str
    facts: dict[str, Any]


def caution(code: str, /, **facts: Any) -> Caution:
    sentence = Caution(TEXTS[code].format(**facts))
    sentence.code, sentence.facts = code, facts
    return sentence
