"""Reference impedances: of the option line, of [Reference], or in comments at each frequency as HFSS writes them."""

import re
from contextlib import suppress

import numpy as np

from labauto_sequences.wording import count

from ...core.arrays import Complex, Indices, Real
from ...findings import Warn, warning
from .faults import CUT, Fault
from .header import HEAD, Header

# Long lists run on over comment lines that hold only numbers.
_COMMENTS = re.compile(
    r"![ \t]*port impedance[ \t!]*([-+.\d].*(?:\n[ \t]*![ \t]*[-+.\d][-+.,\deE \t]*$)*)", re.I | re.M
)
_WAVES = re.compile(r"S-parameter uses the (power|pseudo|traveling) definition")


def _listed(text: str) -> list[tuple[int, Real]]:
    """Where each comment starts, and its numbers."""
    listed = []
    for found in _COMMENTS.finditer(text) if "!" in text else ():
        with suppress(ValueError):  # prose, such as "Port impedance 50 ohm"
            listed.append((found.start(), np.array(found[1].replace("!", " ").replace(",", ".").split(), dtype=float)))
    return listed


def _remarked(text: str, listed: list[tuple[int, Real]], lines: Indices, ports: int) -> Complex | None:
    """The impedances in a lone comment above the data, which is somebody's remark and no list for one point."""
    if len(listed) != 1 or text.count("\n", 0, listed[0][0]) + 1 >= lines[0]:
        return None
    row = listed[0][1]
    if len(row) in (1, ports):
        return row.astype(complex)
    return row.view(complex) if len(row) == 2 * ports and len(lines) > 1 else None


def _commented(text: str, listed: list[tuple[int, Real]], points: int, ports: int) -> Complex | None:
    rows: list[Complex] = []
    for start, row in listed:
        if len(row) not in (2 * ports, 2 * ports**2):
            if not rows and len(row) == 1:
                continue
            line = text.count("\n", 0, start) + 1
            raise Fault(f"it lists {len(row)} numbers for the impedances of {count(ports, 'port')}. {CUT}", line)
        z = row.view(complex)
        if len(z) > ports:
            matrix = z.reshape(ports, ports)
            z = matrix.diagonal()
            if np.abs(matrix - np.diag(z)).max() > 1e-6 * np.abs(z).min():
                line = text.count("\n", 0, start) + 1
                raise Fault("its ports have a coupled reference impedance. Export it renormalised to 50 ohm.", line)
        rows.append(z)
    if rows and len(rows) != points:
        raise Fault(f"it has port impedances for {len(rows)} of its {points} points. {CUT}", text.count("\n") + 1)
    return np.array(rows) if rows else None


def _shown(impedances: Complex) -> str:
    return " ".join(f"{z if z.imag else z.real:g}" for z in impedances)


def read_impedances(text: str, header: Header, lines: Indices, ports: int, warn: Warn) -> tuple[Complex, str]:
    """The impedances, shaped (point, port), and the definition of the waves that goes with them."""
    stated = np.array([50] if header.reference is None else header.reference, dtype=complex)
    if len(stated) not in (1, ports):
        raise Fault(f"it gives {len(stated)} reference impedances for {count(ports, 'port')}. Give one for each port.")
    points, listed = len(lines), _listed(text)
    if (remarked := _remarked(text, listed, lines, ports)) is not None:
        listed = []
        if not np.allclose(remarked, stated):
            warn(warning("file-impedance-remark", remarked=_shown(remarked), used=_shown(stated)))
    z0, waves = _commented(text, listed, points, ports), "traveling"
    if z0 is None:
        z0, waves = np.broadcast_to(stated, (points, ports)), "power"
    elif header.reference and not np.allclose(z0, stated) and "not renormalized" not in text[:HEAD]:
        warn(warning("file-impedances-differ"))
    if not (np.isfinite(z0) & (z0.real > 0)).all():
        raise Fault("a reference impedance is not positive. Export it renormalised to 50 ohm.", header.option_line)
    named = _WAVES.search(text, 0, HEAD)
    return z0, named[1] if named else waves if z0.imag.any() else "power"
