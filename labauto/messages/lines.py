"""What is found of a uniform line, and of a reference load."""

from .formatting import table

_ORDER = "the near ends come first, and the far ends in the same order"

TEXTS = table(f"""
sign-from-line: A 180° ambiguity was resolved as for a line
    The sweeps leave a 180° ambiguity in each mode's transmission. It was resolved as a line demands: the phase is
    continuous, and tends to zero at 0 Hz. That holds for a one-way delay of up to {{longest_delay:s}}.
    > For a longer line, use more points.
line-signs-open: The line's transmission may be off by 180°
    The sweeps leave a 180° ambiguity in each mode's transmission, and at {{where:where}} its phase cannot be followed
    from 0 Hz. Transmission and far-end crosstalk may be wrong there, beyond their uncertainty.
    > Check that each sweep has the load that its step says. Start the sweep lower, with more points and no wide gaps,
    or add a step that measures from one end to the other.
line-ends-crossed: The transmission is inverted, unlike a line's
    The sweeps show a mode whose transmission does not tend to +1 at 0 Hz, as a line's does.
    > Check that {_ORDER}.
line-not-uniform: The device does not behave as a uniform line
    The device does not behave as a uniform line.{{ends? It differs between its two ends or its two directions, by
    {{ends:level}}.}}{{negative? Its L or C would be negative, as also happens when the phase turns by more than 180°
    between points.}}{{scattered? No smooth L and C fit it, or it is too short for the noise.}}{{miss? The best
    line misses its S-parameters by {{miss:level}}.}}{{rise? Its L or C would rise by {{rise:percent}} with
    frequency.}}
    > Check that {_ORDER}. De-embed connectors and leads, or keep to lower frequencies.
line-phase-unknown: The line's phase cannot be counted from 0 Hz
    {{offset?A line's phase tends to zero at 0 Hz, but a mode of this device is {{offset:.0f}}° from that. So its ports
    are in another order, a wire is inverted, the sweep is too coarse, or it is no line|The sweep is too narrow, or has
    too few points, to count how many wavelengths long the line is}}.
    > Check that {_ORDER}. Start the sweep lower, and keep the phase from turning by more than 180° between points.
line-signs-chosen: A 180° ambiguity was resolved as for a line
    The sweeps leave a 180° ambiguity at {{ports:ports}}. It was resolved as a line demands: transmission tends to +1
    at 0 Hz, and mutual inductance is positive.
line-port-order: The ports are in another order
    The device is a line only with its ports in the order {{order:all}}.
    > Renumber them so, with --ports, since {_ORDER}.
line-wire-inverted: A mutual inductance is negative
    The mutual inductance of wires {{wires:list}} is negative, though a common return makes it positive.
    > Check the polarity of their ports, and that neither wire has its ends exchanged.
line-too-fast: The line is faster than light
    Over {{length:g}} m, a mode would travel at {{times:.3g}} times the speed of light.
    > Check the length. If it is right, the phase turns too far between points: use more of them.
line-values-missing: Some line parameters are unknown
    The sweep does not give the line's parameters at {{where:where}}, so they are nan. There the line is too short or
    too lossy for the noise, or its phase cannot be followed.
line-values-rough: Some line parameters are rough
    At {{where:where}} the scatter of the sweep leaves L or C uncertain by more than 0.5 %, and up to {{most:percent}}.
    > Use more points there, less noise, or a longer line.
reference-singular: The reference load has no impedance matrix
    {{file}}: at {{where:where}} it is an open or a short for some mode, so the values there are nan.
""")
TEXTS["sign-from-line"] = TEXTS["sign-from-line"]._replace(quiet=True)
