"""The findings of a bench's wiring, calibration and simulation."""

from .formatting import table

TEXTS = table("""
part-defined-twice: Part '{part}' is defined twice
    {place}: the sequence defines '{part}' differently, and its definition is used.
    > Remove the one that is wrong.
forward-only: Only S11 and S21 are measured
    A {model} measures only S11 and S21, so it gives less than the sequence asks in {steps:steps}.
    > For the reverse values add steps with the VNA's ports exchanged.
load-match-uncorrected: Port 2's mismatch stays in the data
    The calibration inside a {model} leaves the mismatch of its port 2 in the data, and the stated uncertainty does not
    include it.
    > Add `calibration` to the bench file, so that it is measured and removed.
relays-taken-as-perfect: Relays are taken as perfect
    The bench file has no data for {relays:relays}. Any loss, delay or leakage there that the loads' data omit is in
    the result, but not in its uncertainty.
    > Measure them with `labauto characterise`.
rf-stays-on: RF stays on
    A {model} cannot switch its RF off, so the active device is driven while connections change.
input-beyond-grade: An input is an earlier estimate
    {file} is an estimate, and counts with the {figure:number} rms that grade {grade} gives a part. Its own
    uncertainty is {rms?{rms:number} rms, so that of this result is|unknown, so that of this result may be} too small.
    > State the `uncertainty` of part {part}.
stand-in-simulated: Part '{part}' is simulated by a model
    No data were given for the unknown part '{part}', so a typical model is simulated in its place.
    > Give your own with `--simulate-part {part}=FILE`.
device-interpolated: The simulated device is interpolated
    {file}: its frequencies are spaced neither evenly nor logarithmically, so it is interpolated to a {spacing} sweep of
    {grid:grid}.
    > Give the sequence a `sweep` to choose another.
""")
