"""Each check of the contract fails a driver that breaks its promise."""

from dataclasses import replace

import numpy as np
import pytest

from labauto_drivers.contract import SWITCH_CHECKS, VNA_CHECKS, Broken, Skipped, SwitchSubject, VnaSubject
from labauto_drivers.errors import Fault, Unsupported
from labauto_drivers.protocols import Connection, Identity, RelayCodes, SweepState, VnaDriver, VnaTraits


class Flawed:
    """A third party's VNA, or its switch, which is sound but for one flaw."""

    def __init__(self, flaw):
        self.flaw, self.opened, self.random = flaw, 0, np.random.default_rng(0)
        self.bandwidth, self.throw, self.on = 10.0, "1", []
        self.corrected = True

    def open(self, connection, *_):
        self.connection, self.closed = connection, False
        self.opened += 1
        return self

    def close(self):
        self.closed = self.flaw != "closing"

    def identify(self):
        return Identity("Acme", "V2", str(self.opened * (self.flaw == "identity")), "1.0")

    def set_rf(self, on):
        self.on.append(on)
        return True

    def configure(self, asked):
        self.asked, bandwidth = asked, asked.if_bandwidth or self.bandwidth
        self.bandwidth = bandwidth if self.flaw == "as-found" else self.bandwidth
        self.corrected &= not asked.raw
        spaced = np.geomspace if asked.spacing == "log" else np.linspace
        frequency = spaced(asked.start, asked.stop, asked.points)
        self.frequency = np.linspace(asked.start, asked.stop, asked.points) if self.flaw == "logarithmic" else frequency
        power = 0 if self.flaw == "settings" else asked.power
        return SweepState(frequency, bandwidth, power, asked.averages, self.corrected)

    def correction_suspended(self):
        return not self.corrected

    def restore_correction(self):
        self.corrected = True

    def measure(self, parameters):
        if max(map(max, parameters)) > 2 and self.flaw != "absent-port":
            raise Unsupported("no such port")
        sizes = [0.3 * i + 0.1 * j for i, j in (sorted(parameters) if self.flaw == "order" else parameters)]
        data = np.outer(np.exp(-1e-8j * self.frequency), sizes) * (100 if self.flaw == "level" else 1)
        noise = 1e-3 * (self.flaw != "fresh") / (1 if self.flaw == "averaging" else self.asked.averages**0.5)
        data += noise * self.random.normal(size=data.shape)
        return data[::-1] if self.flaw == "pieces" and self.connection.options["max_points"] else data

    def positions(self):
        return {"A": "1" if self.flaw == "throws" else self.throw}

    def move(self, positions):
        if self.closed:
            raise Fault("closed")
        if self.flaw in ("wrong-names", "staying"):
            self.connection.trace("sent", "SET")
        if positions not in ({"A": "1"}, {"A": "2"}):
            raise Unsupported("no such throw")
        self.throw = positions["A"]


def vna(flaw=None, **limits):
    instrument = Flawed(flaw)
    return VnaSubject(
        VnaDriver(instrument.open, VnaTraits(2), {"max_points": 0}), Connection("x"), **limits
    ), instrument


def switch(flaw=None):
    return SwitchSubject(Flawed(flaw).open, Connection("x"), {"A": RelayCodes("A", {"1": ("1",), "2": ("2",)})})


@pytest.mark.parametrize("check", VNA_CHECKS, ids=lambda check: check.name)
def test_a_vna_fails_only_with_the_flaw(check):
    check.run(vna()[0])
    with pytest.raises(Broken):
        check.run(vna(check.name)[0])


@pytest.mark.parametrize("check", SWITCH_CHECKS, ids=lambda check: check.name)
def test_a_switch_fails_only_with_the_flaw(check):
    check.run(switch())
    with pytest.raises(Broken):
        check.run(switch(check.name))


@pytest.mark.parametrize("check", VNA_CHECKS[1:], ids=lambda check: check.name)
def test_the_source_stays_off_if_the_power_reads_back_above_the_limit(check):
    subject, instrument = vna("settings", max_power=-10)
    with pytest.raises(Skipped):
        check.run(subject)
    assert True not in instrument.on


@pytest.mark.parametrize("check", SWITCH_CHECKS[1:], ids=lambda check: check.name)
def test_a_switch_that_may_not_move_is_not_even_opened(check):
    with pytest.raises(Skipped):
        check.run(replace(switch(), driver=None, forbidden="RF is on."))
