"""Simulated instruments that outlive a selftest, which takes them for real."""

import contextlib

import labauto
from labauto_drivers.contract import SWITCH_CHECKS, VNA_CHECKS
from labauto_mocks.vxi11 import serve_vxi11
from support import switches, vnas

CHECKS = len(VNA_CHECKS), len(SWITCH_CHECKS)


class Lab(contextlib.ExitStack):
    """`entry` names a switch of `support.switches`, whose relay A then has the throw `safe`."""

    def __init__(self, folder, model="keysight-pna", entry=None, *, safe=None, vxi11=False, timeout=20, **serving):
        super().__init__()
        self.folder = folder
        self.vna = vnas.Rig(self, model, noise=1e-3, **serving)
        address = self.enter_context(serve_vxi11(self.vna.device)).address if vxi11 else self.vna.address
        self.data = {"vna": {"model": model, "address": address, "backend": "@py", "timeout": timeout}}
        if entry:
            self.switch = self.enter_context(switches.Rig(entry))
            unit = self.switch.unit.model_dump() | {"address": self.switch.address, "backend": "@py", "settle": 0}
            unit["relays"]["A"]["safe"] = safe
            self.data["switches"] = {"box": unit | {"timeout": timeout}}

    def bench(self, **keys):
        return labauto.Bench.model_validate(self.data | keys)

    def file(self, **keys):
        (path := self.folder / "bench.yaml").write_text(self.bench(**keys).to_yaml(), encoding="utf-8")
        return path

    def selftest(self, show=None, **keys):
        return labauto.selftest(self.bench(**keys), out=self.folder, yes=True, show=show)

    def rf_is_on(self):
        return self.vna.panel("OUTP?").lstrip("+") == "1"


def statuses(outcomes, instrument=None):
    return [outcome.status for outcome in outcomes if instrument in (None, outcome.instrument)]
