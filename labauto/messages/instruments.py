"""The findings of instruments. Drivers stand alone, so they bring the words for their own."""

from labauto_drivers import cautions

from .formatting import Text, table

TEXTS = table("""
switch-unverified: A switch cannot be verified
    Switch {switch} cannot report its positions, so a missed command or a restart would put a sweep on the wrong throw
    unseen.
fault-retried: A fault
    Fault in {during}: {cause}. Retry {retry} of {retries}.
making-safe: The bench may not be safe
    The run ended without making its bench safe, so that is tried now.
rf-left-on: The bench may not be safe
    RF may still be on{cause? ({cause})|, because it was not reached}.
    > Check it by hand.
switch-not-parked: The bench may not be safe
    Switch {switch} may not be in its safe position{cause? ({cause})|, because it was not reached}.
    > Check it by hand.
bench-not-reached: The bench may not be safe
    RF may still be on, and the switches not in their safe positions ({cause}).
    > Check by hand.
switched-under-power: Relays may have moved under power
    The relays were moved to their safe throws all the same, perhaps under power.
vna-not-restored: The VNA keeps labauto's settings
    The VNA's own settings could not be put back ({cause}).
    > Recall your state or preset it before another program uses it.
correction-left-off: The VNA may be left uncorrected
    The VNA's own correction, which this run switched off, may still be off.
    > Switch it on by hand.
""")
for code, text in cautions.TEXTS.items():
    TEXTS[code] = Text(f"Check the {'VNA' if code.startswith('vna') else 'switch'}", text)
