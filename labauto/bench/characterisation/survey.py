"""What a characterisation measures, as its record keeps it."""

from labauto_sequences.document import Model

CYCLES = 3


class Setup(Model):
    """What the operator puts on a section's ends, which count from 1."""

    vna: dict[int, int]  # the VNA's port on each of these
    loads: dict[int, str]  # on all the others


class SeenChain(Model):
    """A chain of a large section, with the throws that it passes."""

    ends: tuple[str, ...]
    throws: dict[str, str]


class Path(Model):
    """A section in one position of its relays."""

    name: str
    part: str  # its name in the sequence, where the first is the device
    throws: dict[str, str]
    groups: tuple[tuple[int, ...], ...]  # the ends that are joined by more than leakage
    description: str
    chains: tuple[SeenChain, ...] = ()  # those that it shows whole


class Section(Model):
    """Relays, cables and loads that are wired together. A large one is listed once for each pair of its ends."""

    ends: tuple[str, ...]
    holds: tuple[str, ...]
    reciprocal: bool
    paths: tuple[Path, ...]
    setups: tuple[Setup, ...] = ()
    whole: tuple[str, ...] = ()  # all the ends of a large one
    matched: dict[str, str] = {}  # those others that its paths lead to, with the match on each

    @property
    def idle_load(self) -> str | None:
        """With one VNA port: the match, which is on all other ends in the first set-up."""
        return self.setups[0].loads.get(len(self.ends))


class Survey(Model):
    device_ports: int
    kit: tuple[str, ...]  # the load on idle ends comes first
    sections: tuple[Section, ...]


def step_name(path: Path, setup: int, cycle: int) -> str:
    """Both count from 0."""
    return f"{path.name}, set-up {setup + 1}, cycle {cycle + 1}"
