"""The findings of instruments. Drivers stand alone, so they bring the words for their own."""

from labauto_drivers import cautions

from .formatting import Text

_UNSAFE = "The bench may not be safe"
_BY_HAND = "Check it by hand."
_WHY = "{cause? ({cause})|, because it was not reached}."

TEXTS = {
    **{
        code: Text(f"Check the {'VNA' if code.startswith('vna') else 'switch'}", text)
        for code, text in cautions.TEXTS.items()
    },
    "switch-unverified": Text(
        "A switch cannot be verified",
        "Switch {switch} cannot report its positions, so a missed command or a restart would put a sweep on the wrong "
        "throw unseen.",
    ),
    "fault-retried": Text("A fault", "Fault in {during}: {cause}. Retry {retry} of {retries}."),
    "making-safe": Text(_UNSAFE, "The run ended without making its bench safe, so that is tried now."),
    "rf-left-on": Text(_UNSAFE, "RF may still be on" + _WHY, _BY_HAND),
    "switch-not-parked": Text(_UNSAFE, "Switch {switch} may not be in its safe position" + _WHY, _BY_HAND),
    "bench-not-reached": Text(
        _UNSAFE, "RF may still be on, and the switches not in their safe positions ({cause}).", "Check by hand."
    ),
    "switched-under-power": Text(
        "Relays may have moved under power",
        "The relays were moved to their safe throws all the same, perhaps under power.",
    ),
    "correction-left-off": Text(
        "The VNA may be left uncorrected",
        "The VNA's own correction, which this run switched off, may still be off.",
        "Switch it on by hand.",
    ),
}
