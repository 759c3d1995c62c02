"""The checks of a VNA. They are made for open ports, and need no standard."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cautions import Caution
from ..errors import InstrumentError, Unsupported
from ..protocols import Connection, Identity, Parameter, SweepSettings, SweepState, Vna, VnaDriver
from .checks import Check, Skipped, require, require_error

SWEEP = SweepSettings(100e6, 900e6, 21, if_bandwidth=1000, power=-10)
_ALIKE = 0.05  # two sweeps of one thing, on the noisiest VNA
_ROUNDING = 1e-4  # dB


@dataclass
class VnaSubject:
    """A driver and its instrument. `connection` needs only the options that differ from the driver's defaults."""

    driver: VnaDriver
    connection: Connection
    ports: int = 2
    sweep: SweepSettings = SWEEP
    max_power: float | None = None
    """The source never comes on unless it reads back at this many dBm or fewer."""
    forbidden: str = ""
    """Why the source must stay off, if it must."""
    identified: Callable[[Identity], object] = lambda _: None
    """Called on each connection, before anything is set."""
    states: list[SweepState] = field(default_factory=list, init=False)
    warnings: list[str] = field(default_factory=list, init=False)
    """The driver's, about the plain sweep. Other checks ask for odd ones, which earn others."""
    sweeps: list[NDArray[np.complex128]] = field(default_factory=list, init=False)

    @property
    def parameters(self) -> list[Parameter]:
        traits = self.driver.traits
        ports = range(1, min(self.ports, traits.max_ports) + 1)
        return [(i, j) for i in ports for j in ports if j == 1 or not traits.one_path]

    @contextlib.contextmanager
    def open(self, **options: Any) -> Iterator[Vna]:
        options = {**self.driver.options, **self.connection.options, **options}
        with contextlib.closing(self.driver.open(replace(self.connection, options=options))) as vna:
            self.identified(vna.identify())
            yield vna

    def configure(self, vna: Vna, **changes: Any) -> SweepState:
        """Raises `Skipped` unless the source may then come on."""
        state = vna.configure(replace(self.sweep, **changes))
        if self.max_power is not None and (state.power is None or state.power > self.max_power + _ROUNDING):
            found = "does not report its power" if state.power is None else f"set its power to {state.power:g} dBm"
            raise Skipped(f"The VNA {found}, and the limit is {self.max_power:g} dBm.")
        return state

    @contextlib.contextmanager
    def ready(self, options: dict[str, Any] | None = None, **changes: Any) -> Iterator[tuple[Vna, SweepState]]:
        """Configured, and with the source on until the block ends."""
        if self.forbidden:
            raise Skipped(self.forbidden)
        with self.open(**options or {}) as vna, _correction_kept(vna):
            state = self.configure(vna, **changes)
            self.states.append(state)
            try:
                vna.set_rf(True)
                yield vna, state
            except BaseException:
                with contextlib.suppress(InstrumentError):  # the link may be what failed
                    vna.set_rf(False)
                raise
            vna.set_rf(False)

    def measure(self, vna: Vna, parameters: Sequence[Parameter] = ()) -> NDArray[np.complex128]:
        """One sweep of a VNA that is `ready`; by default of all its parameters."""
        parameters = parameters or self.parameters
        data, shape = vna.measure(parameters), (len(self.states[-1].frequency), len(parameters))
        require(data.shape == shape, f"The data is shaped {data.shape}, not {shape}.")
        require(data.dtype == complex and np.isfinite(data).all(), "The data is not all finite complex numbers.")
        self.sweeps.append(data)
        return data


@contextlib.contextmanager
def _correction_kept(vna: Any) -> Iterator[None]:
    """A driver that gives no settings back by itself expects this of its caller."""
    try:
        yield
    finally:
        if not hasattr(vna, "give_back") and getattr(vna, "correction_suspended", bool)():
            vna.restore_correction()


def _identity(subject: VnaSubject) -> None:
    with subject.open() as vna:
        identity = vna.identify()
        switched = vna.set_rf(False)
    require(identity.maker and identity.model and identity.firmware, "It gives no maker, no model or no firmware.")
    require(subject.driver.traits.switches_rf or not switched, "It switches its source, but its traits deny that.")
    with subject.open() as vna:
        require(vna.identify() == identity, "It gives another identity on the second connection.")


def _settings(subject: VnaSubject) -> None:
    asked = subject.sweep
    with subject.ready(points=41, averages=2) as (vna, state):
        _require_grid(state, np.linspace(asked.start, asked.stop, 41))
        require(state.averages == 2, f"It averages {state.averages} sweeps, not 2.")
        for topic, found, as_asked in (
            ("power", state.power, _same(state.power, asked.power)),
            ("bandwidth", state.if_bandwidth, _same(state.if_bandwidth, asked.if_bandwidth)),
            ("correction", state.corrected, bool(state.corrected)),
        ):
            warned = any(topic in _subject_of(warning) for warning in state.warnings)
            require(as_asked != warned, f"Its {topic} reads back as {found}, with {'a' if warned else 'no'} warning.")
        subject.measure(vna)


def _level(subject: VnaSubject) -> None:
    with subject.ready() as (vna, state):
        subject.warnings = list(state.warnings)
        size = np.median(abs(subject.measure(vna)[:, 0]))
    require(size < 10, f"|S11| is about {size:.3g}, which no passive load gives.")
    if size <= 0.01:
        raise Skipped("|S11| is below −40 dB, so port 1 sees a matched load or nothing is measured. Leave it open.")


def _fresh(subject: VnaSubject) -> None:
    with subject.ready() as (vna, _):
        first, second = subject.measure(vna), subject.measure(vna)
    repeated = np.mean(first == second)
    require(repeated < 0.1, f"{repeated:.0%} of the values repeat bit for bit, so the second sweep is not new.")
    _require_alike(first, second, "Two sweeps in a row")


def _order(subject: VnaSubject) -> None:
    parameters = subject.parameters
    with subject.ready() as (vna, _):
        forwards, backwards = subject.measure(vna, parameters), subject.measure(vna, parameters[::-1])
        last_twice = subject.measure(vna, parameters[-1:] * 2)
    _require_alike(forwards, backwards[:, ::-1], "The parameters in one order and in the other")
    _require_alike(forwards[:, -1:], last_twice, "A parameter among the others and by itself")


def _averaging(subject: VnaSubject) -> None:
    def noise(averages: int) -> float:
        with subject.ready(points=101, averages=averages) as (vna, _):
            return float(np.median(abs(subject.measure(vna, [(1, 1)]) - subject.measure(vna, [(1, 1)]))))

    averaged, single = noise(16), noise(1)
    require(averaged < 0.5 * single, f"Sweeps differ by {averaged:.2g} with 16 averages, and {single:.2g} with none.")


def _pieces(subject: VnaSubject) -> None:
    if "max_points" not in subject.driver.options:
        raise Skipped("This driver has no option max_points.")
    with subject.ready() as (vna, whole):
        expected = subject.measure(vna)
    with subject.ready({"max_points": 8}) as (vna, pieced):
        _require_grid(pieced, whole.frequency)
        _require_alike(subject.measure(vna), expected, "The sweep in pieces and the whole one")


def _logarithmic(subject: VnaSubject) -> None:
    wanted = np.geomspace(subject.sweep.start, subject.sweep.stop, 5)
    with contextlib.ExitStack() as stack:
        try:
            vna, state = stack.enter_context(subject.ready(points=5, spacing="log"))
        except Unsupported as refusal:
            raise Skipped(str(refusal)) from None
        _require_grid(state, wanted)
        logarithmic = subject.measure(vna)
    ends = []
    for low, high in (wanted[[0, 2]], wanted[[2, 4]]):
        with subject.ready(start=float(low), stop=float(high), points=11) as (vna, _):
            ends.append(subject.measure(vna)[[0, -1]])
    _require_alike(logarithmic[[0, 2, 2, 4]], np.concatenate(ends), "The logarithmic and linear sweeps")


def _absent_port(subject: VnaSubject) -> None:
    with subject.ready() as (vna, _):
        require_error(Unsupported, partial(vna.measure, [(30, 1)]), "S30,1")
        if subject.driver.traits.one_path:
            require_error(Unsupported, partial(vna.measure, [(2, 2)]), "S22, which a one-path VNA cannot measure,")
        subject.measure(vna, [(1, 1)])


def _as_found(subject: VnaSubject) -> None:
    """As far as a driver can tell: settings that are not asked for read back as the instrument's own."""

    def own() -> dict[str, object]:
        with subject.open() as vna:
            if not (off := vna.set_rf(False)) and (subject.max_power is not None or subject.forbidden):
                raise Skipped(subject.forbidden or "Its source cannot go off, and its own power may be over the limit.")
            state = vna.configure(replace(subject.sweep, if_bandwidth=None, power=None))
        # A source that cannot go off may keep the power that was checked, once it has been asked to go off.
        return {"IF bandwidth": state.if_bandwidth, "power": off and state.power, "correction": state.corrected}

    before = own()
    with subject.ready(if_bandwidth=300 if before["IF bandwidth"] == 1000 else 1000, raw=True) as (vna, _):
        subject.measure(vna)
    for name, now in own().items():
        require(now == before[name], f"Its {name} was {before[name]}, and is {now} after a measurement.")


def _same(found: float | None, asked: float | None) -> bool:
    return asked is None or (found is not None and math.isclose(found, asked, rel_tol=1e-6, abs_tol=_ROUNDING))


def _subject_of(warning: str) -> str:
    """Another package's warning is only a sentence."""
    return f"{warning.code} {warning.facts.get('setting')}" if isinstance(warning, Caution) else warning.lower()


def _require_grid(state: SweepState, wanted: NDArray[np.float64]) -> None:
    found = state.frequency
    require(
        found.shape == wanted.shape and np.all(abs(found - wanted) <= 1),
        f"It sweeps {len(found)} points from {found[0] / 1e6:.9g} MHz to {found[-1] / 1e6:.9g} MHz, which are not the "
        f"{len(wanted)} from {wanted[0] / 1e6:.9g} MHz to {wanted[-1] / 1e6:.9g} MHz. Is that band within its range?",
    )


def _require_alike(one: NDArray[np.complex128], other: NDArray[np.complex128], what: str) -> None:
    apart = abs(one - other).max()
    require(apart < _ALIKE, f"{what} differ by up to {apart:.2g}. Noise and drift should stay under {_ALIKE}.")


VNA_CHECKS: Sequence[Check[VnaSubject]] = (
    Check("identity", "says who it is, and takes RF off before any sweep", _identity),
    Check("as-found", "is left with its own power, IF bandwidth and correction", _as_found),
    Check("settings", "reads its settings back, or warns of them", _settings),
    Check("level", "gives a plausible reflection", _level),
    Check("fresh", "makes every sweep anew, and like the last", _fresh),
    Check("order", "gives the parameters in the order asked for", _order),
    Check("averaging", "has less noise with averaging", _averaging),
    Check("pieces", "gives the same sweep in pieces", _pieces),
    Check("logarithmic", "gives the same values on a logarithmic sweep", _logarithmic),
    Check("absent-port", "refuses a port that it lacks, and goes on working", _absent_port),
)
