"""How the SCPI analysers differ. docs/reference/vnas.md says which of these commands are unconfirmed."""

from collections.abc import Mapping
from dataclasses import replace

from .analyser import Limits
from .scpi_dialect import Channels, Dialect, ErrorTerms, NamedTraces, NumberedTraces, Status

_SWEEP_TIME: dict[str, tuple[str, ...]] = {"SENS1:SWE:TIME:AUTO": ("SENS1:SWE:TIME",)}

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
        numbered="CALC1:PAR:MNUM?",
    ),
    hold=("SENS1:SWE:MODE HOLD", "TRIG:SOUR IMM"),
    held=("SENS1:SWE:MODE?", "HOLD"),
    trigger=("SENS1:AVER:CLE", "SENS1:SWE:MODE GRO"),
    resume=("SENS1:SWE:MODE CONT",),
    unfinished=("GRO", "SING"),
    form="FORM REAL,64",
    axis="SENS1:X:VALUES?",
    channels=Channels("SENS{}:SWE:MODE HOLD", "SYST:CHAN:CAT?"),
    calibration="cal set",
    averaging=("SENS1:SWE:GRO:COUN {count}",),
    plain=("SENS1:AVER:MODE SWE", "SENS1:SWE:TIME:AUTO ON", "SENS1:FOM OFF"),
    by_hand=_SWEEP_TIME | {"SOUR1:POW:COUP": tuple(f"SOUR1:POW{port}" for port in range(1, 5))},
    extras={"SENS1:CORR:EXT?": "port extensions", "CALC1:FSIM:STAT?": "fixture simulation"},
    level=("SOUR1:POW:COUP ON", "SOUR1:POW:SLOP:STAT OFF"),
    rf_certain=True,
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
    status=Status(("SENS1:AVER:CLE", "TRIG"), "STAT:OPER:COND?", lambda reply: bool(int(reply) & 16)),
    channels=Channels("INIT{}:CONT OFF", activate="DISP:WIND{}:ACT"),
    calibration="trace",
    whole_range=("SERV:SWE:FREQ:MIN?", "SERV:SWE:FREQ:MAX?"),
    form="FORM:DATA REAL",
    axis="SENS1:FREQ:DATA?",
    averaging=("TRIG:AVER ON",),
    plain=("TRIG:POIN OFF", "SENS1:SWE:TIME:AUTO ON", "SENS1:OFFS OFF", "ABOR"),
    by_hand=_SWEEP_TIME | {"SOUR1:POW:PORT:COUP": tuple(f"SOUR1:POW:PORT{port}" for port in range(1, 5))},
    extras=_PNA.extras,
    rf_certain=True,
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
    abort=("ABOR", "INIT1:STOP"),
    channels=Channels("INIT{}:CONT OFF", "CONF:CHAN:CAT?"),
    calibration="parameters",
    form="FORM REAL,64",
    axis="CALC1:DATA:STIM?",
    averaging=("SENS1:SWE:COUN {count}",),
    plain=("TRIG1:SOUR IMM", "INIT1:SCOP SING", "SENS1:AVER:MODE RED", "SENS1:SWE:TIME:AUTO ON"),
    by_hand=_SWEEP_TIME,
    rf_certain=True,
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
    status=Status(("SENS1:AVER:CLE", "TRIG"), "TRIG:STAT?", lambda reply: reply not in ("WAIT", "WTRG", "HOLD")),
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
    plain=("TRIG:POIN OFF", "INIT1:CONT ON", "ABOR"),
    extras={"SENS1:CORR:EXT?": "port extensions"},
    level=(),
    high_or_low="SOUR1:POW:STAT",
    rf_certain=False,
)

_SHOCKLINE = Dialect(
    identity=r"^ANRITSU,\s*(MS46[1-5]|ME78)",
    ports=4,
    limits=Limits((20_001, 16_001), point_time=300e-6, sources=4),
    traces=NumberedTraces(
        plain=("CALC1:SMO OFF", "CALC1:TRAN:TIME:TYP FREQ", "CALC1:CONV OFF"),
        selected="CALC1:PAR:SEL?",
        data=("CALC1:PAR{number}:DATA:SDAT?",),
    ),
    hold=("SENS1:HOLD:FUNC HOLD",),
    held=("SENS1:HOLD:FUNC?", "HOLD"),
    trigger=("TRIG:SING",),
    resume=("SENS1:HOLD:FUNC CONT",),
    abort=(),
    channel_count="DISP:COUN?",
    terms=ErrorTerms("FORM:DATA ASC", "SENS1:CORR:COEF? ED{0}", "SENS1:CORR:COEF? ET{0}{1}"),
    form="FORM:DATA REAL",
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

_FIELDFOX = Dialect(
    identity=r"^(Agilent|Keysight)[^,]*,\s*N99\d\d",
    ports=2,
    limits=Limits((10_001,), point_time=1e-3, log=False, sources=2),
    traces=NumberedTraces(
        plain=(
            "CALC1:SMO 0",
            "CALC1:CORR:EDEL:TIME 0",
            "CALC1:OFFS:PHAS 0",
            "CALC1:OFFS:MAGN 0",
            "CALC1:OFFS:SLOP 0",
            "CALC1:CONV:FUNC OFF",
            "CALC1:MATH:FUNC NORM",
            "CALC1:FILT:TIME:STAT 0",
            "CALC1:TRAN:TIME:STAT 0",
        ),
        selected=None,
        data=("CALC1:PAR{number}:SEL", "CALC1:DATA:SDATA?"),
    ),
    hold=("INIT1:CONT 0",),
    held=("INIT1:CONT?", "0"),
    trigger=("INIT1:IMM",),
    resume=("INIT1:CONT 1",),
    form="FORM REAL,64",
    order=None,
    axis="SENS1:FREQ:DATA?",
    correction="SENS1:CORR:USER",  # SENS:CORR? also counts the factory's correction
    whole_range=("SENS1:FREQ:STAR? MIN", "SENS1:FREQ:STOP? MAX"),
    terms=ErrorTerms("FORM ASC,0"),
    averaging_switch=None,
    extras={"SENS1:CORR:EXT?": "port extensions"},
    impedance="SENS1:CORR:IMP?",
    mode="INST:SEL",
    sweep_type=None,
    bandwidth="SENS1:BWID",
    level=("SOUR1:POW:ALC MAN",),
    levelled=("SOUR1:POW:ALC?", "MAN"),
    rf=None,
    names_channel=False,
)

_SIGLENT = Dialect(
    identity=r"^Siglent[^,]*,\s*SNA[56]\d",
    ports=4,
    limits=Limits((20_001, 10_001), point_time=200e-6, sources=4),
    traces=NumberedTraces(
        plain=("CALC1:TRAN:TIME:STAT OFF",),  # or the axis would be in seconds
        count=None,
        show="DISP:WIND:TRAC{number}",
        by_port=True,
        data=("SENS1:DATA:CORR? {parameter}",),
        raw=("SENS1:DATA:RAWD? {parameter}",),
    ),
    hold=("TRIG:SOUR MAN", "INIT1:CONT 1"),
    held=("TRIG:SOUR?", "MAN"),
    trigger=("TRIG:SING",),
    resume=("TRIG:SOUR INT",),
    form="FORM:DATA ASC",
    order=None,
    axis="CALC1:DATA:XAXIS?",
    channels=Channels("INIT{}:CONT OFF", activate="DISP:CHAN{}:ACT"),
    terms=ErrorTerms("FORM:DATA ASC"),
    whole_range=("SERVICE:SWEEP:FREQENCY:MINIMUM?", "SERVICE:SWEEP:FREQENCY:MAXIMUM?"),  # the instrument's spelling
    plain=("SENS1:SWE:TIME:AUTO ON", "ABOR"),
    by_hand=_ENA.by_hand,
    extras=_PNA.extras,
    bandwidth="SENS1:BWID",
    level=_ENA.level,
    joins=False,
    joins_on_bus=False,
    may_send_text=True,
    unmeasured=1e-10,
    root=":",
    names_channel=False,
)

DIALECTS: Mapping[str, Dialect] = {
    "keysight-pna": _PNA,
    "keysight-ena": _ENA,
    "rs-znb": _ZNB,
    "cmt-rvna": _RVNA,
    "cmt-s2vna": _S2VNA,
    "anritsu-shockline": _SHOCKLINE,
    "keysight-fieldfox": _FIELDFOX,
    "siglent-sna": _SIGLENT,
}
