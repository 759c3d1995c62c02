"""Multiconductor lines from the telegrapher's equations, by the matrix exponential."""

import numpy as np
import skrf as rf
from scipy.linalg import expm

PAIR = np.array([[620, 240], [240, 540]]) * 1e-9, np.array([[46, -21], [-21, 55]]) * 1e-12
IN_AIR = PAIR[0], np.linalg.inv(PAIR[0]) / 299_792_458.0**2
TWINS = np.array([[600, 250], [250, 600]]) * 1e-9, np.array([[50, -28], [-28, 50]]) * 1e-12
SINGLE = np.array([[375e-9]]), np.array([[66.7e-12]])
THREE = (
    np.array([[700, 300, 150], [300, 650, 280], [150, 280, 720]]) * 1e-9,
    np.array([[45, -22, -4], [-22, 62, -20], [-4, -20, 41]]) * 1e-12,
)


def per_metre(f, wires, loss=1.0):
    """R, L, G and C over frequency, with skin effect and a loss tangent."""
    inductance, capacitance = wires
    f = np.asarray(f)[:, None, None]
    skin = loss * 2e-4 * np.sqrt(f) * (np.eye(len(inductance)) + 0.2)
    resistance = skin + loss * 0.05 * np.eye(len(inductance))
    return resistance, inductance + skin / (2 * np.pi * f), loss * 4e-3 * np.pi * f * capacitance, capacitance + 0 * f


def line(f, wires=PAIR, length=1.0, loss=1.0):
    """S at 50 ohm: near ends, then far ends."""
    r, inductance, g, c = per_metre(f, wires, loss)
    jw, n = 2j * np.pi * np.asarray(f)[:, None, None], len(wires[0])
    chain = expm(length * np.block([[0 * r, (r + jw * inductance) / 50], [(g + jw * c) * 50, 0 * r]]))
    one, zero = np.broadcast_to(np.eye(n), r.shape), 0 * r
    voltage = np.concatenate([chain[:, :n], np.block([one, zero])], axis=1)
    current = np.concatenate([chain[:, n:], np.block([zero, -one])], axis=1)
    return (voltage - current) @ np.linalg.inv(voltage + current)


def noisy(s, noise, seed=0):
    rng = np.random.default_rng(seed)
    return s + noise * (rng.standard_normal(s.shape) + 1j * rng.standard_normal(s.shape)) / 2**0.5


def network(f, s, z0=50):
    return rf.Network(frequency=rf.Frequency.from_f(f, unit="Hz"), s=s, z0=z0)


def near_end(s, reflection):
    n = s.shape[-1] // 2
    return s[:, :n, :n] + reflection * s[:, :n, n:] @ np.linalg.solve(
        np.eye(n) - reflection * s[:, n:, n:], s[:, n:, :n]
    )


def write_sequence(folder, f, s, loads=None, noise=1e-3, keys="noise: 1e-3", seed=0):
    """Sweeps of the near end. `loads` has the true reflection for each name."""
    n, steps = s.shape[-1] // 2, ""
    for k, (name, reflection) in enumerate((loads or {"open": 1, "short": -1}).items()):
        network(f, noisy(near_end(s, reflection), noise, 10 * seed + k)).write_touchstone(folder / f"{name}.s{n}p")
        links = ", ".join(f"dut.{p}: vna.{p}, dut.{p + n}: {name}" for p in range(1, n + 1))
        steps += f"- {{name: {name}, connect: {{{links}}}, file: {name}.s{n}p}}\n"
    (folder / "line.yaml").write_text(f"dut: {{ports: {2 * n}, uniform_line: true}}\n{keys}\nsteps:\n{steps}")
    return folder / "line.yaml"
