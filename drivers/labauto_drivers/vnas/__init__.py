"""The VNA drivers. Each is a `Sweeper` around the `Analyser` that speaks the instrument's protocol."""

from collections.abc import Callable, Mapping
from functools import partial

from ..errors import BadEntry
from ..protocols import Connection, Vna, VnaDriver, VnaTraits
from ..transports.addresses import require_serial, require_visa
from .analyser import Analyser
from .dialects import DIALECTS
from .hp8753 import IDENTITY as HP_IDENTITY
from .hp8753 import Hp8753
from .librevna import LibreVna
from .nanovna import NanoVna
from .nanovna_v2 import NanoVnaV2
from .scpi import ScpiAnalyser
from .sweeper import Sweeper


def _driver(
    analyser: Callable[[Connection], Analyser],
    traits: VnaTraits,
    check_address: Callable[[str], None],
    identity: str | None = None,
    *,
    reads_twice: bool = True,
) -> VnaDriver:
    def open_vna(connection: Connection) -> Vna:
        return Sweeper(analyser(connection), traits, connection.options["max_points"])

    def check(connection: Connection) -> None:
        check_address(connection.address)
        if (most := connection.options["max_points"]) and most < 2:
            raise BadEntry(f"the option 'max_points' must be 2 or more, not {most}.", "options", "max_points")

    options = {"preset": False, "max_points": 0} | ({"read_twice": True} if reads_twice else {})
    return VnaDriver(open_vna, traits, options, identity, check)


_ONE_PATH = partial(VnaTraits, 2, one_path=True, sets_power=False, switches_rf=False, stops=False)

VNAS: Mapping[str, VnaDriver] = {
    **{
        name: _driver(
            partial(ScpiAnalyser, name),
            VnaTraits(dialect.ports, switches_rf=dialect.rf is not None, aborts=bool(dialect.abort)),
            require_visa,
            dialect.identity,
        )
        for name, dialect in DIALECTS.items()
    },
    "hp-8753": _driver(Hp8753, VnaTraits(2), require_visa, HP_IDENTITY),
    "nanovna": _driver(NanoVna, _ONE_PATH(), require_serial),
    "nanovna-v2": _driver(NanoVnaV2, _ONE_PATH(raw=True), require_serial, reads_twice=False),
    "librevna": _driver(LibreVna, VnaTraits(2, switches_rf=False), require_visa, "^LibreVNA[,-]"),
}
