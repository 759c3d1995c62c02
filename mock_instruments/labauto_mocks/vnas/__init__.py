"""Simulated VNAs, by the model names of the bench file."""

from collections.abc import Callable, Mapping
from random import Random
from typing import Protocol, runtime_checkable

from ..faults import FaultPlan
from ..protocols import World
from ..servers import SERIAL_URL, VISA_SOCKET, Device, Server
from .channel import VnaHardware
from .ena import Ena, Rvna, S2vna
from .fieldfox import FieldFox
from .hp8753 import Hp8753
from .librevna import LibreVna
from .nanovna import NanoVna
from .nanovna_v2 import NanoVnaV2
from .pna import Pna
from .shockline import ShockLine
from .siglent import Siglent
from .znb import Znb

MODELS: Mapping[str, Callable[[VnaHardware], Device]] = {
    "keysight-pna": Pna,
    "keysight-ena": Ena,
    "rs-znb": Znb,
    "cmt-rvna": Rvna,
    "cmt-s2vna": S2vna,
    "anritsu-shockline": ShockLine,
    "keysight-fieldfox": FieldFox,
    "siglent-sna": Siglent,
    "hp-8753": Hp8753,
    "nanovna": NanoVna,
    "nanovna-v2": NanoVnaV2,
    "librevna": LibreVna,
}

VARIANTS: Mapping[str, tuple[str, ...]] = {
    "keysight-pna": ("old", "streamline"),
    "keysight-ena": ("1601-points",),
    "rs-znb": ("znl",),
    "cmt-rvna": ("r54", "cmtvna"),
    "anritsu-shockline": ("ms46121",),
    "hp-8753": ("8753d", "8720b"),
    "keysight-fieldfox": ("big-endian",),
    "nanovna": ("original", "1.0.64"),
    "nanovna-v2": ("litevna", "64-registers"),
}
"""Members of a family that lack something, or behave otherwise."""

OUTDATED: Mapping[str, tuple[str, ...]] = {"librevna": ("1.6.0", "1.2.1")}
"""Variants that lack too much to measure with."""


@runtime_checkable
class Usable(Protocol):
    """A simulated VNA that somebody else can have used."""

    def use(self, random: Random) -> None:
        """Change what a colleague might have changed. A restart undoes it."""

    def setup(self) -> dict[str, object]:
        """Every setting that the next user would meet, to compare before and after. The source's is `rf`."""


def serve_vna(
    model: str,
    world: World,
    *,
    ports: int,
    realtime: bool = False,
    faults: FaultPlan | None = None,
    port: int = 0,
    wide: bool = False,
    calibrated: bool = True,
    variant: str | None = None,
    used: int | None = None,
    calibrated_for: tuple[float, float, int] | None = None,
) -> Server:
    """Serve a VNA with this many ports on loopback.

    With `realtime` a sweep lasts points ÷ IF bandwidth; otherwise it ends as soon as the client waits for it.
    `wide` lifts the limits on frequency. `calibrated` is whether correction is on at power-on.
    `used` is a seed for the state in which its last user left it; without one it has just been switched on.
    `calibrated_for` is the start, stop and points of the sweep that it was calibrated with, and is still set to.
    """
    if model not in MODELS:
        raise ValueError(f"There is no simulated {model!r}. Use one of: {', '.join(MODELS)}.")
    if variant is not None and variant not in (*VARIANTS.get(model, ()), *OUTDATED.get(model, ())):
        raise ValueError(f"{model} has no variant {variant!r}.")
    hardware = VnaHardware(world, ports, realtime, wide, calibrated, variant, calibrated_for)
    device = MODELS[model](hardware)
    if used is not None and isinstance(device, Usable):
        device.use(Random(used))
    return Server(
        device,
        SERIAL_URL if model.startswith("nanovna") else VISA_SOCKET,
        port=port,
        faults=faults,
        one_client=model == "librevna",
        lock=hardware.lock,
    )
