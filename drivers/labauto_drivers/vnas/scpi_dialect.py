"""The ways in which one SCPI analyser can differ from another. `dialects.py` has the values for each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from .analyser import Limits

START, STOP, POINTS, AVERAGES = "SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:SWE:POIN", "SENS1:AVER:COUN"
SCOPE, ACTIVE_CHANNEL = "TRIG:SCOP", "SERV:CHAN:ACT?"


@dataclass(frozen=True)
class NamedTraces:
    """We add traces of our own beside the user's, and delete them afterwards."""

    catalogue: str
    define: str
    long_parameter: str
    """For ports 10 and up."""
    shown: str | None = None
    show: str | None = None
    numbered: str | None = None
    """Gives the selected trace's number."""
    select: str = "CALC1:PAR:SEL '{name}'"
    selected: str = "CALC1:PAR:SEL"
    delete: str = "CALC1:PAR:DEL '{name}'"
    data: str = "CALC1:DATA? SDATA"


@dataclass(frozen=True)
class NumberedTraces:
    """We take over the first traces, so what the user did to them must be undone."""

    plain: tuple[str, ...]
    """Each applies to the selected trace. An instrument without the feature may refuse."""
    count: str | None = "CALC1:PAR:COUN"
    show: str | None = None
    """Switches one trace on, where they have no count."""
    by_port: bool = False
    """Data is asked for by parameter, and a trace only has its port driven."""
    selected: str | None = "SERV:CHAN1:TRAC:ACT?"
    define: str = "CALC1:PAR{number}:DEF"
    select: str = "CALC1:PAR{number}:SEL"
    data: tuple[str, ...] = ("CALC1:PAR{number}:SEL", "CALC1:DATA:SDAT?")
    raw: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Status:
    """A way to sweep for an instrument that may read no further command until its usual trigger is done."""

    trigger: tuple[str, ...]
    query: str
    busy: Callable[[str], bool]


@dataclass(frozen=True)
class Channels:
    """The other channels must not sweep: they take time, and drive the device at powers of their own."""

    hold: str
    catalogue: str | None = None
    """Without one, channels 2 to 4 are tried."""
    activate: str | None = None
    """For a trigger whose scope can be the active channel."""


@dataclass(frozen=True)
class ErrorTerms:
    """An instrument that does not name its calibration's ports shows them by the error terms that it has."""

    text: str
    """Makes them come as text."""
    directivity: str = "SENS1:CORR:COEF? ED,{0},{0}"
    transmission: str = "SENS1:CORR:COEF? ET,{0},{1}"


@dataclass(frozen=True)
class Dialect:
    identity: str
    """Found in the reply to *IDN?."""
    ports: int
    limits: Limits
    traces: NamedTraces | NumberedTraces
    hold: tuple[str, ...]
    held: tuple[str, str]
    """A query, and how its reply begins while `hold` is in force. At power-on it begins otherwise."""
    trigger: tuple[str, ...]
    """Starts one sweep with all its averages; *OPC? then waits for it."""
    resume: tuple[str, ...]
    """For an instrument that does not tell how it was triggered."""
    form: str
    axis: str
    order: str | None = "FORM:BORD SWAP"
    """Without it the byte order is told from the frequencies."""
    abort: tuple[str, ...] = ("ABOR",)
    """Empty if no command is read during a sweep."""
    unfinished: tuple[str, ...] = ()
    """Replies to `held` while there are sweeps to come, which `abort` alone does not call off."""
    status: Status | None = None
    channels: Channels | None = None
    channel_count: str | None = None
    """Where the trigger sweeps every channel, so that others can only be reported."""
    calibration: Literal["cal set", "parameters", "trace"] | None = None
    """Where it tells what its calibration covers: see scpi_calibration.py."""
    terms: ErrorTerms | None = None
    whole_range: tuple[str, ...] = ()
    """Queries for its lowest and highest frequency."""
    correction: str = "SENS1:CORR:STAT"
    averaging_switch: str | None = "SENS1:AVER"
    averaging: tuple[str, ...] = ()
    plain: tuple[str, ...] = ()
    """Undoes what would change the data. An instrument without the feature may refuse."""
    by_hand: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Settings that we switch on, and the values that the user had set by hand if one was off."""
    extras: Mapping[str, str] = field(default_factory=dict)
    """Queries that give other than 0 if something besides the calibration is applied, and what that is."""
    impedance: str | None = "SENS:CORR:IMP:INP:MAGN?"
    ready: str | None = None
    mode: str | None = None
    """For an instrument that is a VNA in only one of its modes, `NA`."""
    preset: str = "SYST:PRES"
    sweep_type: str | None = "SENS1:SWE:TYPE"
    bandwidth: str = "SENS1:BAND"
    power: tuple[str, ...] = ("SOUR1:POW",)
    level: tuple[str, ...] = ()
    """Makes every port and frequency have that power."""
    levelled: tuple[str, str] | None = None
    """A query, and how its reply begins while `power` is in force."""
    high_or_low: str | None = None
    """For members that have two levels in place of `power`."""
    rf: str | None = "OUTP"
    rf_certain: bool = False
    """Every member has `rf`, so switching off need not wait to find that out."""
    rf_in_hold_only: bool = False
    """The source is on during a sweep, whatever `rf` says."""
    joins: bool = True
    """Known to answer several queries on one line, as IEEE 488.2 has it."""
    joins_on_bus: bool = True
    """It does so at least where messages have an end of their own."""
    may_send_text: bool = False
    unmeasured: float = 0.0
    """A point that is not yet measured is smaller than this in both parts."""
    root: str = ""
    names_channel: bool = True
