"""The power limit, and RF while switching."""

from typing import Any

from labauto_drivers.registry import vna_traits
from labauto_sequences import Bench, InputError, Sequence

from ..findings import Finding, warning

_ROUNDING = 1e-4  # dB


def power_limit(sequence: Sequence, bench: Bench | None) -> tuple[float, str] | None:
    """The lower of the two limits in dBm, and where it is stated."""
    files: list[Sequence | Bench] = [sequence, bench] if bench else [sequence]
    stated = [(file.max_power, file.where("max_power")) for file in files if file.max_power is not None]
    return min(stated, default=None)


def check_request(sequence: Sequence, bench: Bench | None) -> None:
    """Refuse a run that would exceed the limit, or that nothing could hold to it."""
    if (limit := power_limit(sequence, bench)) is None:
        return
    most, place = limit
    sweep = sequence.sweep
    powers: list[Any] = [keys["power"] for keys in sweep.settings()] if sweep else [None]
    if bench and not vna_traits(bench.vna.model).sets_power:
        raise InputError(
            f"{place}: a {bench.vna.model} cannot set its power in dBm, so labauto cannot hold it to {most:g} dBm. "
            "Make sure of the level yourself, with an attenuator if need be, and then remove `max_power`."
        )
    if None in powers:
        raise InputError(
            f"{sequence.where('sweep')}: it states no `power`, so the VNA's own might exceed the limit of "
            f"{most:g} dBm ({place}). Add `power`."
        )
    if sweep and (power := max(powers)) > most + _ROUNDING:
        own = [("segments", index) for index, segment in enumerate(sweep.segments) if segment.power == power]
        raise InputError(
            f"{sequence.where('sweep', *(own[0] if own else ()), 'power')}: {power:g} dBm is above the limit of "
            f"{most:g} dBm ({place}). Lower the power."
        )


def read_back_refusal(power: float | None, sequence: Sequence, bench: Bench) -> str | None:
    """An instrument raises a level that is below its range, and may round one up."""
    limit = power_limit(sequence, bench)
    if limit is None or (power is not None and power <= limit[0] + _ROUNDING):
        return None
    found = "does not report its power, which may be" if power is None else f"set its power to {power:g} dBm,"
    return (
        f"The VNA {found} above the limit of {limit[0]:g} dBm ({limit[1]}), so nothing was measured with it. "
        "Ask for a power that it can give, or add an attenuator and raise the limit."
    )


def states_danger(sequence: Sequence, bench: Bench) -> bool:
    """Whether the files give a reason to leave RF off after the run, since the device is still connected then."""
    parks = any(relay.safe for relay in bench.relays().values())
    return sequence.dut.active or parks or power_limit(sequence, bench) is not None


def rf_warnings(sequence: Sequence, bench: Bench | None) -> list[Finding]:
    if bench and sequence.dut.active and not vna_traits(bench.vna.model).switches_rf:
        return [warning("rf-stays-on", model=bench.vna.model)]
    return []
