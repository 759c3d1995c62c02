"""The findings of instruments. Drivers stand alone, so they bring the words for their own."""

from labauto_drivers import cautions

from .formatting import Text, table

STALE_SWEEP = (
    "the VNA's sweep for step '{step}' repeats that for '{earlier}' bit for bit, though the connections changed, so it "
    "is an old trace. Check that the VNA is not held or waiting for a trigger, that no other channel or program has "
    "it, and that its program is not in demo mode"
)

TEXTS = table("""
calibration-interpolated: The VNA's calibration is interpolated
    The sweep has other points than the VNA's calibration, so the VNA interpolates it. The uncertainty leaves that out.
    > For the best accuracy, calibrate at the points of this sweep.
calibration-beyond-band: Outside the VNA's calibration
    {band?At {where:where}, the sweep lies outside {assumed?the band that the VNA was set to|the VNA's calibrated band},
    {band:span}.{assumed? The VNA does not tell where it was calibrated, so that band is taken for it.}|The VNA says
    that the sweep goes beyond its calibrated band, but not where.} Beyond that band its correction is a guess.
    > Calibrate over the whole sweep, or narrow the sweep.{assumed? If the calibration is wider, set the VNA to its
    whole band before the run.}
calibration-lacks-ports: A port of the VNA is not calibrated
    The VNA does not correct {ports:ports}, which the steps use{has?: its calibration is for {has:ports}}.
    > Calibrate every port in use, or add `calibration` to the bench file.
calibration-partial: The VNA's calibration is incomplete
    The VNA's calibration corrects {only} only, and the steps measure {lacks} too.
    > Make a full calibration, with open, short, load and thru, or add `calibration` to the bench file.
switch-unverified: A switch cannot be verified
    Switch {switch} cannot report its positions, so a missed command or a restart would put a sweep on the wrong throw
    unseen.
librecal-thru-wrong: A LibreCAL's thru data is wrong
    The factory's data for the thrus of LibreCAL {switch} is off by {picoseconds:+.0f} ps, so every phase through them
    is wrong. Some units left the factory so.
    > Update its factory coefficients with the maker's program, or store a set of your own.
time-to-save: Save the VNA's calibration
    The first sweep begins in {seconds:g} s, and drops a calibration that is not saved.
    > Save it on the VNA now, or stop the run.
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
_TITLES = dict.fromkeys(("vna-above-range", "vna-below-range"), "The sweep goes beyond the VNA's range")
for code, text in cautions.TEXTS.items():
    TEXTS[code] = Text(_TITLES.get(code, f"Check the {'VNA' if code.startswith('vna') else 'switch'}"), text)
