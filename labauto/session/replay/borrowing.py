"""The host calibration of an earlier run, which a bench names with `from`."""

from collections.abc import Sequence

from labauto_sequences import InputError

from ...bench.calibration.reference_planes import Planes, borrowed_planes
from ...bench.wiring.steps import RoutedStep
from ...inputs import BenchInputs, Inputs
from ..store.entries import WHOLE_RUN, Setup
from ..store.job import read_job
from ..store.reader import Session
from .assembly import calibration


def borrow(bench: BenchInputs, source: str, steps: Sequence[RoutedStep]) -> tuple[Inputs, Planes, Setup]:
    """Its standards with their sweeps, its planes and its set-up. Refuses one that does not hold on this bench."""
    place = bench.bench.where("calibration", "from")
    try:
        with Session(bench.bench.origin.folder / source) as earlier:
            standards, lender = calibration(earlier), read_job(earlier)
            setup = earlier.setup(next((sweep.setup for sweep in earlier.sweeps(WHOLE_RUN)), 1))
    except InputError as error:
        raise InputError(f"{error}\n  (named in {place})") from None
    if standards is None:
        raise InputError(f"{place}: that run has no host calibration. Name one that has, or give `standards`.")
    return standards, borrowed_planes(lender.bench, lender.planes() or Planes({}), bench, steps, place), setup
