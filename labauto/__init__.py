"""The full S-matrix of a device with more ports than the VNA has. `docs/reference/api.md` describes this interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Imported on first use, so that `labauto --help` loads no numerics.
_NAMES = {
    "labauto_sequences": ["Bench", "InputError", "Sequence"],
    "labauto.result": ["Result"],
    "labauto.estimation.api": ["estimate", "deembed"],
    "labauto.combining.api": ["combine"],
    "labauto.files.result_folder.reading": ["read_result"],
    "labauto.report": ["write_report"],
    "labauto.networks.port_voltages": ["Voltages", "voltages"],
    "labauto.networks.lines": ["LineParameters", "line_parameters"],
    "labauto.networks.topological": ["Topological", "topological", "from_topological"],
    "labauto.networks.modes": ["MixedMode", "mixed_mode"],
    "labauto.networks.time_domain": ["Tdr", "tdr"],
    "labauto.networks.subcircuit": ["Subcircuit", "spice"],
    "labauto.networks.matrices": ["convert", "embed", "renormalize"],
    "labauto.files.touchstone": ["read_touchstone"],
    "labauto.demos": ["demo"],
    "labauto.measuring": ["measure"],
    "labauto.planner.plan.planning": ["plan", "Plan"],
    "labauto.planner.check.checking": ["check", "Check"],
    "labauto.sequencer.run": ["run"],
    "labauto.sequencer.characterise": ["characterise"],
    "labauto.selftesting.api": ["selftest"],
    "labauto.selftesting.outcome": ["SelfTest"],
    "labauto.sequencer.resume": ["resume"],
    "labauto.session.replay.replaying": ["replay"],
    "labauto.session.replay.exporting": ["export"],
    "labauto.session.status": ["status", "Status"],
    "labauto.sequencer.stopping": ["Stopped"],
    "labauto.sequencer.hooks": ["Moment"],
    "labauto.sequencer.monitor": ["Progress"],
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from labauto_sequences import Bench as Bench
    from labauto_sequences import InputError as InputError
    from labauto_sequences import Sequence as Sequence

    from .combining.api import combine as combine
    from .demos import demo as demo
    from .estimation.api import deembed as deembed
    from .estimation.api import estimate as estimate
    from .files.result_folder.reading import read_result as read_result
    from .files.touchstone import read_touchstone as read_touchstone
    from .measuring import measure as measure
    from .networks.lines import LineParameters as LineParameters
    from .networks.lines import line_parameters as line_parameters
    from .networks.matrices import convert as convert
    from .networks.matrices import embed as embed
    from .networks.matrices import renormalize as renormalize
    from .networks.modes import MixedMode as MixedMode
    from .networks.modes import mixed_mode as mixed_mode
    from .networks.port_voltages import Voltages as Voltages
    from .networks.port_voltages import voltages as voltages
    from .networks.subcircuit import Subcircuit as Subcircuit
    from .networks.subcircuit import spice as spice
    from .networks.time_domain import Tdr as Tdr
    from .networks.time_domain import tdr as tdr
    from .networks.topological import Topological as Topological
    from .networks.topological import from_topological as from_topological
    from .networks.topological import topological as topological
    from .planner.check.checking import Check as Check
    from .planner.check.checking import check as check
    from .planner.plan.planning import Plan as Plan
    from .planner.plan.planning import plan as plan
    from .report import write_report as write_report
    from .result import Result as Result
    from .selftesting.api import selftest as selftest
    from .selftesting.outcome import SelfTest as SelfTest
    from .sequencer.characterise import characterise as characterise
    from .sequencer.hooks import Moment as Moment
    from .sequencer.monitor import Progress as Progress
    from .sequencer.resume import resume as resume
    from .sequencer.run import run as run
    from .sequencer.stopping import Stopped as Stopped
    from .session.replay.exporting import export as export
    from .session.replay.replaying import replay as replay
    from .session.status import Status as Status
    from .session.status import status as status


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'labauto' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
