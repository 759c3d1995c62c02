"""The findings of mixed mode, TDR and SPICE models."""

from .formatting import table

TEXTS = table("""
uncertainty-bound: The uncertainty is an upper bound
    {file} does not say how its errors are correlated. So each uncertainty is an upper bound, which may be several
    times too wide.
    > Estimate it again, with `labauto replay` or `labauto estimate`.
derived-either-sign: Some phases may be off by 180°
    {names:list} may have the opposite sign: the sweeps leave a 180° ambiguity at {groups:groups}.
    > Resolve it with a delay under `dut.signs`, or a further step.
derived-in-doubt: The values come from an ambiguous result
    These values may be wrong by more than any stated uncertainty: {cause}
    > {cure}
rejection-unresolved: The common-mode rejection is beyond what was measured
    At {where:where} the common mode is smaller than its uncertainty, so the true {names:list} may be far higher than
    stated.
    > Lower the uncertainty; the report names the largest error.
pairs-along-wires: The pairs may be mistaken
    In each of the pairs {pairs:list}, the signal passes mainly from one port to the other, as between the two ends of
    one wire.
    > A pair is the two wires at one end. Check how the ports are numbered: it may be 1,2:3,4 or 1,3:2,4.
tdr-points-bridged: The sweep has gaps
    The step responses bridge {points:#point} without a valid value, by interpolation.
tdr-unsettled: The sweep is coarse for this device
    {names:list} may be wrong by about {error:number} of the step, beyond any stated uncertainty. The sweep shows
    {reach:s}, and the response lasts longer, begins before the step, or is noisy.
    > Sweep linearly in finer steps, with the start frequency equal to the step.
tdr-lost: The sweep is too coarse for this device
    {names:list} and any impedance from them are written as nan. The sweep shows {reach:s}, and the response lasts
    longer or begins before the step.
    > Sweep linearly in finer steps, with the start frequency equal to the step.
spice-not-passive: The SPICE model is not passive
    The model has a gain of {gain:.6g} {above?above the band|at {frequency:Hz}}, so a transient simulation may diverge.
    {active?The device's data have gain themselves|Making it passive would raise its rms error to {price:number}}, so it
    was left as fitted.
    > {active?Unless the device is active, check the measurement|Use it for AC analysis, or sweep a wider band}.
spice-poor-fit: The SPICE model fits poorly
    The model's S-parameters differ from the device's by {error:number} rms, and by up to {worst:number}.
    > Sweep more points or a narrower band, and check the data for noise and jumps.
spice-model: The SPICE model
    The model has {order:#pole} and {passive?{enforced?was made|is}|is not} passive. Its S-parameters differ from the
    device's by {error:number} rms, and by {worst:number} at most.
""")
TEXTS["spice-model"] = TEXTS["spice-model"]._replace(quiet=True)
