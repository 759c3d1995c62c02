"""How the SCPI analysers differ. docs/reference/vnas.md says which of these commands are unconfirmed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from .analyser import Limits


@dataclass(frozen=True)
class NamedTraces:
    """We add traces of our own beside the user's, and delete them afterwards."""

    catalogue: str
    define: str
    long_parameter: str
    """For ports 10 and up."""
    shown: str | None = None
    show: str | None = None
    select: str = "CALC1:PAR:SEL '{name}'"
    delete: str = "CALC1:PAR:DEL '{name}'"
    data: str = "CALC1:DATA? SDATA"


@dataclass(frozen=True)
class NumberedTraces:
    """We take over the first traces, so what the user did to them must be undone."""

    plain: tuple[str, ...]
    """Each applies to the selected trace. An instrument without the feature may refuse."""
    count: str = "CALC1:PAR:COUN {count}"
    define: str = "CALC1:PAR{number}:DEF"
    select: str = "CALC1:PAR{number}:SEL"
    data: tuple[str, ...] = ("CALC1:PAR{number}:SEL", "CALC1:DATA:SDAT?")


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
    binary: str
    axis: str
    averaging: tuple[str, ...] = ()
    plain: tuple[str, ...] = ()
    """Undoes what would change the data. An instrument without the feature may refuse."""
    extras: Mapping[str, str] = field(default_factory=dict)
    """Queries that give other than 0 if something besides the calibration is applied, and what that is."""
    impedance: str | None = "SENS:CORR:IMP:INP:MAGN?"
    ready: str | None = None
    preset: str = "SYST:PRES"
    sweep_type: str = "SENS1:SWE:TYPE"
    bandwidth: str = "SENS1:BAND"
    power: tuple[str, ...] = ("SOUR1:POW",)
    level: tuple[str, ...] = ()
    """Makes every port and frequency have that power."""
    rf: str = "OUTP"
    rf_in_hold_only: bool = False
    """The source is on during a sweep, whatever `rf` says."""
    joins: bool = True
    """Known to answer several queries on one line, as IEEE 488.2 has it."""
    may_send_text: bool = False
    root: str = ""


_PNA = Dialect(
    identity=r"^(Agilent|Keysight)[^,]*,\s*(N52[2-9]\d|E83[56]\d|E880\d|N338\d|E5080|[MP]9[38]\d\d|P50\d\d)",
    ports=32,
    limits=Limits((100_001, 32_001, 20_001, 16_001), point_time=50e-6, averages=65_536, sources=4),
    traces=NamedTraces(
        catalogue="CALC1:PAR:CAT:EXT?",
        define="CALC1:PAR:EXT '{name}',{parameter}",
        long_parameter="S{}_{}",
        shown="DISP:WIND:CAT?",
        show="DISP:WIND:TRAC{number}:FEED '{name}'",
    ),
    hold=("SENS1:SWE:MODE HOLD", "TRIG:SOUR IMM"),
    held=("SENS1:SWE:MODE?", "HOLD"),
    trigger=("SENS1:AVER:CLE", "SENS1:SWE:MODE GRO"),
    resume=("SENS1:SWE:MODE CONT",),
    binary="FORM REAL,64",
    axis="SENS1:X:VALUES?",
    averaging=("SENS1:SWE:GRO:COUN {count}",),
    plain=("SENS1:AVER:MODE SWE", "SENS1:SWE:TIME:AUTO ON", "SENS1:FOM OFF"),
    extras={"SENS1:CORR:EXT?": "port extensions", "CALC1:FSIM:STAT?": "fixture simulation"},
    level=("SOUR1:POW:COUP ON", "SOUR1:POW:SLOP:STAT OFF"),
)

_ENA = Dialect(
    identity=r"^(Agilent|Keysight)[^,]*,\s*E50[67]\d",
    ports=4,
    limits=Limits((20_001, 10_001, 1601), point_time=50e-6, averages=999, sources=4),
    traces=NumberedTraces(
        plain=(
            "CALC1:SMO OFF",
            "CALC1:CORR:EDEL:TIME 0",
            "CALC1:CORR:OFFS:PHAS 0",
            "CALC1:MATH:FUNC NORM",
            "CALC1:CONV OFF",
            "CALC1:FILT:TIME:STAT OFF",
            "CALC1:TRAN:TIME:STAT OFF",
        )
    ),
    hold=("TRIG:SOUR BUS", "INIT1:CONT ON"),
    held=("TRIG:SOUR?", "BUS"),
    trigger=("SENS1:AVER:CLE", "TRIG:SING"),
    resume=("TRIG:SOUR INT",),
    binary="FORM:DATA REAL",
    axis="SENS1:FREQ:DATA?",
    averaging=("TRIG:AVER ON",),
    plain=("TRIG:POIN OFF", "SENS1:SWE:TIME:AUTO ON", "SENS1:OFFS OFF", "ABOR"),
    extras=_PNA.extras,
    level=("SOUR1:POW:PORT:COUP ON", "SOUR1:POW:SLOP:STAT OFF"),
)

_ZNB = Dialect(
    identity=r"^Rohde.Schwarz,\s*Z[NV]",
    ports=24,
    limits=Limits((100_001, 60_001, 20_001, 5001), point_time=50e-6, averages=1000, sources=4),
    traces=NamedTraces(
        catalogue="CALC1:PAR:CAT?",
        define="CALC1:PAR:SDEF '{name}','{parameter}'",
        long_parameter="S{:02}{:02}",
        data="CALC1:DATA? SDAT",
    ),
    hold=("INIT1:CONT OFF",),
    held=("INIT1:CONT?", "0"),
    trigger=("SENS1:AVER:CLE", "INIT1:IMM"),
    resume=("INIT1:CONT ON",),
    binary="FORM REAL,64",
    axis="CALC1:DATA:STIM?",
    averaging=("SENS1:SWE:COUN {count}",),
    plain=("TRIG1:SOUR IMM", "SENS1:AVER:MODE RED", "SENS1:SWE:TIME:AUTO ON"),
    extras={
        query.format(port): f"{what} at port {port}"
        for query, what in (
            ("SENS1:CORR:EDEL{}:TIME?", "a length offset"),
            ("CALC1:TRAN:VNET:SEND:DEEM{}?", "de-embedding"),
            ("CALC1:TRAN:VNET:SEND:EMB{}?", "embedding"),
        )
        for port in range(1, 5)
    },
    impedance=None,
    preset="*RST",
)

_S2VNA = replace(
    _ENA,
    identity=r"^(CMT|Planar|Copper Mountain)[^,]*,(?![^,]*\b(RP?\d|CABAN))",
    limits=Limits((200_001, 10_001), point_time=200e-6, averages=999, sources=4),
    plain=("TRIG:POIN OFF", "SENS1:OFFS OFF", "ABOR"),
    ready="SYST:READ?",
    bandwidth="SENS1:BWID",
    joins=False,
    may_send_text=True,
)

_RVNA = replace(
    _S2VNA,
    identity=r"^(CMT|Planar|Copper Mountain)[^,]*,[^,]*\b(RP?\d|CABAN)",
    ports=1,
    limits=Limits((100_001, 10_001), point_time=400e-6),
    hold=("TRIG:SOUR BUS",),
    trigger=("TRIG:SING",),
    averaging=(),
    plain=("INIT1:CONT ON", "ABOR"),
    extras={"SENS1:CORR:EXT?": "port extensions"},
    level=(),
)

_SHOCKLINE = Dialect(
    identity=r"^ANRITSU,\s*(MS46[1-5]|ME78)",
    ports=4,
    limits=Limits((20_001, 16_001), point_time=300e-6, sources=4),
    traces=NumberedTraces(
        plain=("CALC1:SMO OFF", "CALC1:TRAN:TIME:TYP FREQ", "CALC1:CONV OFF"),
        data=("CALC1:PAR{number}:DATA:SDAT?",),
    ),
    hold=("SENS1:HOLD:FUNC HOLD",),
    held=("SENS1:HOLD:FUNC?", "HOLD"),
    trigger=("TRIG:SING",),
    resume=("SENS1:HOLD:FUNC CONT",),
    binary="FORM:DATA REAL",
    axis="SENS1:FREQ:DATA?",
    plain=("TRIG:SOUR AUTO", "SENS1:SWE:CW OFF"),
    extras={
        "CALC1:FSIM:NETW?": "embedding or de-embedding",
        **{f"CALC1:REF:EXT:PORT{port}:TIM?": f"a reference plane extension at port {port}" for port in (1, 2)},
    },
    impedance=None,
    preset="*RST",
    sweep_type="SENS1:SWE:TYP",
    power=tuple(f"SOUR1:POW:PORT{port}" for port in range(1, 5)),
    rf="SYST:HOLD:RF",
    rf_in_hold_only=True,
    joins=False,
    root=":",
)

DIALECTS: Mapping[str, Dialect] = {
    "keysight-pna": _PNA,
    "keysight-ena": _ENA,
    "rs-znb": _ZNB,
    "cmt-rvna": _RVNA,
    "cmt-s2vna": _S2VNA,
    "anritsu-shockline": _SHOCKLINE,
}
