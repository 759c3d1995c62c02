"""How a refusal names the step that a method lacks."""

from collections.abc import Iterable, Mapping

from .solution import NotApplicable
from .survey import ReducedStep, Survey


def pins(ports: Iterable[int]) -> str:
    *others, last = [f"dut.{port + 1}" for port in ports]
    return f"{', '.join(others)} and {last}" if others else last


def connect(attached: Mapping[int, str], *others: str) -> str:
    """A `connect` line. A port that is jumpered to an earlier one is left out, as in a sequence file."""
    pairs = [f"dut.{port + 1}: {pin}" for port, pin in sorted(attached.items())]
    joined = {f"dut.{port + 1}" for port, pin in attached.items() if pin.startswith("dut.") and int(pin[4:]) <= port}
    return f"`connect: {{{', '.join([*others, *(pair for pair in pairs if pair.split(':')[0] not in joined)])}}}`"


def like(setup: ReducedStep, changes: Mapping[int, str]) -> str:
    """The DUT's side of a step, with other things on some ports."""
    return connect({port: setup.attached(port) for port in setup.seen + setup.hidden} | dict(changes))


def on_vna(ports: Iterable[int]) -> dict[int, str]:
    return {port: f"vna.{number}" for number, port in enumerate(ports, 1)}


def require_ports(survey: Survey, fits: bool, wanted: str) -> None:
    if not fits:
        raise NotApplicable(f"It is for {wanted}, and this device has {survey.dut.ports}.")


def require_reciprocal(survey: Survey) -> None:
    if not survey.dut.reciprocal:
        raise NotApplicable(
            "It is for reciprocal devices, since loads alone cannot tell S21 from S12. "
            "If this one is, say `reciprocal: true` under `dut`."
        )
