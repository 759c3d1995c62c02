"""The instruments of a bench, kept connected, configured and verified through faults."""

import contextlib
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from labauto_drivers.errors import Fault, InstrumentError, Unsupported
from labauto_drivers.protocols import Coverage, Identity, SweepSettings, SweepState, Switch, Vna
from labauto_drivers.registry import vna_traits
from labauto_drivers.segmented import SegmentedSweep
from labauto_sequences import Bench, InputError, Sequence

from ..bench.instruments import open_switch, open_vna, safe_positions
from ..bench.power import read_back_refusal, states_danger
from ..bench.wiring.steps import RoutedStep
from ..core.arrays import Complex
from ..findings import Finding, Severity, Warn, warning
from ..messages import message, word
from ..session.changes import swap, sweep_changes
from ..session.locks import InstrumentLocks
from ..session.store.database import CannotRecord
from ..session.store.entries import VNA, Kind, Setup
from ..session.store.recorder import Recorder
from .freshness import Check
from .retries import Changed, DeadThrows, Spent, back_off, insist

T = TypeVar("T")
Device = TypeVar("Device", Vna, Switch)

_FEW_RETRIES = 3
_FALSIFYING = ("vna-delay", "vna-impedance")  # known to change the data, and never part of a calibration


class Instruments:
    def __init__(
        self,
        bench: Bench,
        sequence: Sequence,
        retries: int,
        recorder: Recorder,
        warn: Warn,
        locks: InstrumentLocks | None,
        recorded: Setup | None,
    ) -> None:
        assert sequence.sweep
        self._bench, self._sequence, self._retries = bench, sequence, retries
        self._recorder, self._warn, self._locks = recorder, warn, locks
        # The VNA whose own correction this run has switched off. No driver can remember that: it ends with its link.
        self._uncorrected = recorded.identities.get(VNA) if recorded and recorded.correction_suspended else None
        self._raw = bench.calibration is not None
        self._settings = [SweepSettings(**keys, raw=self._raw) for keys in sequence.sweep.settings()]
        self._resumed, self._recorded = recorded is not None, recorded
        self._recorded_coverage = recorded.coverage if recorded else Coverage()
        self._expected: Setup | None = None
        self.changes: dict[str, str] = {}  # by instrument: how the latest connection differed from the expected
        self._known: dict[str, Identity] = {}  # the instruments that this run has taken charge of
        self._vna: Vna | None = None
        self._found: Mapping[str, str] | None = None  # the VNA's settings before this run first changed them
        self._segments: SegmentedSweep | None = None
        self._switches: dict[str, Switch] = {}
        self._ready = False  # everything is open, configured and as expected, and no exchange was cut off
        self._rf_on = False
        self._lost = False  # the VNA could not be reached to switch RF off
        self._placed: RoutedStep | None = None
        self.outage: Callable[[Fault | None], None] = lambda _: None  # hears of one that lasts, and of its end
        self._moving = False  # the latest try failed while relays moved

    def connect(self, expected: Setup | None) -> Setup:
        """From now on, every reconnection must find what this one found."""
        self._expected = expected
        self._expected = self._retrying("connecting", self._open, self._retries_at_start)
        self._ready = True
        return self._expected

    def adopt(self, recorded: Setup) -> None:
        """Take charge of a run's instruments only to make them safe, with nothing configured."""
        self._expected, self._known = recorded, dict(recorded.identities)
        self._found = recorded.found if recorded.found and recorded.left is None else None

    def with_switches(self, read: Callable[[Mapping[str, Switch]], T]) -> T:
        return self._connected("reading the switches", lambda _: read(self._switches))

    def sweep(self, step: RoutedStep, pass_number: int, kind: Kind, take: int, check: Check) -> Complex:
        """One sweep, with the switches verified before and after it."""

        def checked(vna: Vna) -> Complex:
            check(step, values := self._sweep(step, vna))
            return values

        try:
            return self._connected(f"step '{step.name}'", checked)
        except Spent as spent:
            if self._moving and (dead := self._dead_throws(step)):
                raise DeadThrows(str(spent), step.name, dead) from None
            raise

    def _dead_throws(self, step: RoutedStep) -> dict[str, list[str]]:
        """Each relay is tried alone, since one that fails can keep the others from moving."""
        dead = {}
        try:
            for unit, positions in step.positions.items():
                switch = self._switches[unit]
                for relay, throw in positions.items():
                    try:
                        switch.move({relay: throw})
                    except Fault:
                        if (found := switch.positions()) is not None and found.get(relay) != throw:
                            dead[relay] = [throw]
        except InstrumentError:
            return {}
        return dead

    def drift_takes(self, pass_number: int, taken: int) -> range:
        return range(taken + 1, taken + 2)

    def pause(self) -> None:
        """Before anything but the VNA acts on the bench."""
        self._placed = None
        if self._sequence.dut.active and self._rf_on:
            self._connected("switching RF off", lambda vna: self._set_rf(vna, False))

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def _sweep(self, step: RoutedStep, vna: Vna) -> Complex:
        if self._placed is not step:
            if self._sequence.dut.active:
                self._set_rf(vna, False)  # even if it was off: the VNA may have restarted since
            self._moving = True
            for unit, positions in step.positions.items():
                self._switches[unit].move(positions)
            self._placed, self._moving = step, False
        if not self._rf_on:
            self._set_rf(vna, True)
        assert self._segments
        values = self._segments.measure(step.parameters)
        for unit, positions in step.positions.items():
            found = self._switches[unit].positions()
            for relay, throw in positions.items():
                if found is not None and found.get(relay) != throw:
                    now = found.get(relay) or "none"
                    raise Fault(f"switch {unit}: after the sweep, relay {relay} was on throw {now}, not {throw}")
        return values

    def _set_rf(self, vna: Vna, on: bool) -> None:
        vna.set_rf(on)
        self._rf_on = on

    def _connected(self, what: str, action: Callable[[Vna], T]) -> T:
        def attempt() -> T:
            ready, self._ready = self._ready, False
            if not ready:
                self._open()
            assert self._vna
            result = action(self._vna)
            self._ready = True
            return result

        return self._retrying(what, attempt, lambda _: self._retries)

    def _retries_at_start(self, fault: Fault) -> int:
        """A wrong address or instrument should be reported while somebody is still there."""
        all_answered = len(self._known) > len(self._bench.switches)
        return self._retries if all_answered and not isinstance(fault, Changed) else min(self._retries, _FEW_RETRIES)

    def _retrying(self, what: str, attempt: Callable[[], T], allowed: Callable[[Fault], int]) -> T:
        failures = 0
        while True:
            try:
                result = attempt()
            except Fault as fault:
                failures += 1
                if failures > (retries := allowed(fault)):
                    raise Spent(fault, failures) from None
                facts = {"during": what, "cause": str(fault).rstrip("."), "retry": failures, "retries": retries}
                self._recorder.event("fault", message(retried := warning("fault-retried", **facts)))
                self._warn(retried)
                if failures == _FEW_RETRIES + 1:
                    self.outage(fault)
                time.sleep(back_off(failures))
            else:
                if failures > _FEW_RETRIES:
                    self.outage(None)
                return result

    def _open(self) -> Setup:
        """Connect anew, so that no late reply is left, and configure with RF off."""
        self._placed, self._moving, self.changes = None, False, {}
        faults: list[Fault] = []
        try:
            vna = self._open_vna()
            if self._found is None:
                self._found = self._borrow(vna)
            elif self._expected is None:  # a first try failed, and its sweep must not pass for the calibrated one
                with contextlib.suppress(Unsupported):  # a setting that will not go back is told of at the end
                    _ask(vna, "give_back", False)
            self._set_rf(vna, False)
            self._segments = SegmentedSweep(vna, self._settings, partial(self._configure, vna))
            state = self._segments.state
        except Fault as fault:
            if self._sequence.dut.active or self._known.keys() - {VNA}:
                raise  # opening some switches moves their relays
            faults.append(fault)
        unverified = []
        for unit in self._bench.switches:
            try:
                if self._open_switch(unit).positions() is None:
                    unverified.append(unit)
            except Fault as fault:
                faults.append(fault)
        if faults:
            raise faults[0] if len(faults) == 1 else type(faults[0])("\n".join(map(str, faults)))

        of_switches = [text for unit in self._switches.values() for text in getattr(unit, "warnings", list)()]
        warnings: list[Finding] = [word(text) for text in (*state.warnings, *of_switches)]
        if not self._raw:  # a calibration on the host takes these out
            warnings = [
                Finding(each.code, Severity.DOUBTFUL, each.facts) if each.code in _FALSIFYING else each
                for each in warnings
            ]
        warnings += [warning("switch-unverified", switch=unit) for unit in unverified]
        if state.corrected is False and not self._raw and warning("vna-correction-off") not in warnings:
            warnings.append(warning("vna-correction-off"))  # another package's driver may not say so
        setup = Setup(
            dict(self._known), state.frequency, state.if_bandwidth, state.power, state.averages, state.corrected
        )
        setup = replace(setup, coverage=self._coverage(state))
        if self._expected and (changes := sweep_changes(self._expected, setup)):
            self.changes[VNA] = "; ".join(changes)
            raise Changed(f"the VNA's sweep is not as recorded ({self.changes[VNA]})")
        if refusal := read_back_refusal(state.power, self._sequence, self._bench):
            raise Unsupported(refusal)
        return replace(setup, warnings=warnings, correction_suspended=self._owes_correction(), found=self._found or {})

    def _borrow(self, vna: Vna) -> Mapping[str, str] | None:
        """The settings to give back: those from before the run began, unless somebody has made new ones since."""
        now: Mapping[str, str] | None = _ask(vna, "borrow", None)
        earlier = self._recorded
        same = earlier and not swap(VNA, earlier.identities.get(VNA), self._known[VNA])
        if earlier and same and earlier.found and earlier.left in (None, now):
            now = _ask(vna, "borrow", earlier.found)
        return now

    def _coverage(self, state: SweepState) -> Coverage:
        if self._raw:
            return Coverage()
        if state.corrected is False:
            return Coverage(ports=())
        told, earlier = state.coverage, self._expected.coverage if self._expected else self._recorded_coverage
        # A further connection finds the run's own sweep on the VNA. At most that shows that the calibration covers it.
        if told.band and earlier.band and np.isin(told.band, state.frequency).all():
            within = earlier.band[0] <= told.band[0] and told.band[1] <= earlier.band[1]
            if told.band_assumed or within:
                return replace(earlier, ports=told.ports, only=told.only)
        return told

    def _configure(self, vna: Vna, settings: SweepSettings) -> SweepState:
        try:
            return vna.configure(settings)
        finally:
            if getattr(vna, "correction_suspended", bool)():
                self._uncorrected = self._known[VNA]

    def _owes_correction(self) -> bool:
        vna = self._known.get(VNA, self._uncorrected)
        return bool(vna and self._uncorrected and not swap(VNA, self._uncorrected, vna))

    def _reach_vna(self, fresh: bool) -> Vna:
        return self._open_vna() if fresh or not self._vna else self._vna

    def _open_vna(self) -> Vna:
        if self._vna:
            self._vna.close()
        self._vna = None
        vna = open_vna(self._bench, trace=partial(self._recorder.exchange, VNA))
        self._vna = self._identified(VNA, self._bench.vna.address, vna)
        _ask(vna, "abort")  # a sweep that was cut off would hold up all that follows
        _ask(vna, "borrow", self._found or {})  # or closing it in mid-run would bring back the user's power
        return self._vna

    def _open_switch(self, unit: str) -> Switch:
        if old := self._switches.pop(unit, None):
            old.close()
        name, address = f"switch {unit}", self._bench.switches[unit].address
        trace, admit = partial(self._recorder.exchange, name), partial(self._admit, name, address)
        switch = open_switch(self._bench, unit, trace=trace, admit=admit)
        self._switches[unit] = self._identified(name, address, switch)  # another package's driver need not ask
        return switch

    def _identified(self, name: str, address: str, device: Device) -> Device:
        try:
            self._admit(name, address, identity := device.identify())
        except BaseException:
            device.close()
            raise
        self._known[name] = identity
        return device

    def _admit(self, name: str, address: str, identity: Identity) -> None:
        """A stranger at the address may be somebody else's, so it is asked its name and nothing more."""
        if change := swap(name, (self._expected.identities if self._expected else {}).get(name), identity):
            self.changes[name] = change
            raise Changed(f"another instrument answers ({change})")
        if self._locks:
            self._locks.claim_identity(address, identity)

    def make_safe(self) -> list[Finding]:
        """RF off, the safe positions, then the user's correction, reconnecting as needed. Returns what was not done.

        The relays are parked even if RF stays on: one move under power harms less than hours on an open or a short.
        """
        ready, self._ready, self._placed = self._ready, False, None

        def rf_off(fresh: bool) -> None:
            self._set_rf(self._reach_vna(fresh), False)

        def park(unit: str, positions: Mapping[str, str], fresh: bool) -> None:
            (self._open_switch(unit) if fresh or unit not in self._switches else self._switches[unit]).move(positions)

        tasks: dict[str, tuple[Finding, Callable[[bool], None]]] = {VNA: (warning("rf-left-on"), rf_off)}
        for unit, positions in safe_positions(self._bench).items():
            tasks[f"switch {unit}"] = (warning("switch-not-parked", switch=unit), partial(park, unit, positions))
        traits = vna_traits(self._bench.vna.model)
        deaf = 0.0 if traits.aborts or not self._vna else _ask(self._vna, "sweep_left") or 0.0
        # No relay waits for a long sweep, unless that spares an active device a move under power.
        if not traits.stops or (deaf and not self._sequence.dut.active):
            tasks[VNA] = tasks.pop(VNA)
        failures: dict[str, Finding] = {}
        for name, (risk, task) in tasks.items():
            if name not in self._known:
                if self._resumed:  # so it is as the last run left it
                    failures[name] = risk
            elif error := insist(task, fresh=not ready, seconds=deaf if name == VNA else 0.0):
                failures[name] = warning(risk.code, **risk.facts, cause=str(error).rstrip(".") or repr(error))
        notes = list(failures.values())
        if self._sequence.dut.active and VNA in failures and (tasks.keys() & self._known.keys()) - failures.keys():
            notes.append(warning("switched-under-power"))
        self._lost = VNA not in self._known or VNA in failures
        if self._owes_correction() and (self._lost or insist(self._restore_correction, fresh=False)):
            notes.append(warning("correction-left-off"))
        return notes

    def _restore_correction(self, fresh: bool) -> None:
        vna: Any = self._reach_vna(fresh)
        vna.restore_correction()

    def give_back(self, error: BaseException | None) -> None:
        """Put the VNA's settings back once the bench is safe. RF too, unless something speaks against it."""
        # Whoever stops a run may have seen smoke, and after a failure nobody knows what is connected.
        stopped = error is not None and not isinstance(error, InputError | Unsupported)
        rf = not stopped and not states_danger(self._sequence, self._bench)

        def restore(fresh: bool) -> None:
            vna = self._reach_vna(fresh)
            _ask(vna, "give_back", rf)
            left = self._found if rf else _ask(vna, "borrow", None)
            with contextlib.suppress(CannotRecord):
                self._recorder.left(self._found or {}, left or {})

        if self._found is not None and not self._lost and (failure := insist(restore, fresh=False)):
            self._warn(warning("vna-not-restored", cause=str(failure).rstrip(".")))

    def close(self) -> None:
        for device in (self._vna, *self._switches.values()):
            if device:
                device.close()
        self._vna, self._switches, self._ready = None, {}, False


def _ask(vna: Vna, ability: str, *arguments: object) -> Any:
    """Call a method that a driver need not have."""
    return getattr(vna, ability)(*arguments) if hasattr(vna, ability) else None
