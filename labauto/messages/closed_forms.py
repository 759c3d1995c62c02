"""What a closed form lacks."""

from labauto_sequences.limits import MAX_PORTS

from .formatting import Facts, fill, listing

_LACKS = " It lacks {step}."
_AUX_STEP = "`connect: {{vna.1: aux.1, dut.1: aux.2, dut.2: aux.3}}`"
_ALL_PORTS = "It needs a step in which {n} or more VNA ports reach all {n} DUT ports, directly or through known parts."
_REDUCTION = (
    "It builds each network from three of one port fewer: two with different loads on one port, one with a load on "
    "another. "
)

TEXTS = {
    "port-count": "It is for {wanted:#port}{or_more? or more}, and this device has {n}.",
    "odd-ports": "It is for an even number of ports, and this device has {n}.",
    "reciprocal-only": "It is for reciprocal devices, since loads alone cannot tell S21 from S12. If this one is, say "
    "`reciprocal: true` under `dut`.",
    "line-only": "It is for uniform lines. If this is one, say `uniform_line: true` under `dut`.",
    "no-line-end": "It needs full sweeps of the near end, with the far end open and with it shorted." + _LACKS,
    "few-outer-ports": _ALL_PORTS + "{name? Step '{name}' has too few outer ports: {have}.}",
    "few-waves": _ALL_PORTS + " In step '{name}' the parts pass only {have:#independent wave}.",
    "partial-sweep": "It needs the whole sweep of step '{name}'. Measure it without `measure`.",
    "no-pair": "It needs a full sweep of every pair of ports, with each idle port always on the same load. It lacks "
    "{step}{more?, and the like for {more:#more pair}}.",
    "no-full-sweep": "It needs three full sweeps of all ports but one, each with another load on that one, such as "
    "{step}.",
    "few-loads": "It needs three different loads on {ports}, and has {have} ({loads:list})." + _LACKS,
    "few-load-sets": "It needs full sweeps of {seen:#port} with three load sets that differ from each other on all of "
    "{ports}." + _LACKS,
    "no-single-change": "It needs two load sets that differ on {ports} alone." + _LACKS,
    "no-thru": "It needs jumpers or series parts that chain all ports that have no VNA." + _LACKS,
    "no-reflections": "It needs one-port sweeps with a load on every other port, such as {step}.",
    "few-reflections": "{name?The two-port of step '{name}'|It} needs {needed} independent one-port sweeps of {ports} "
    "with loads, and has {have}. It lacks, for one, {step}.",
    "no-usual-loads": "It needs one-port sweeps that change one or two loads at a time, starting from {step}.",
    "no-comparison": "No step compares the signs of {ports}. It lacks one such as {step}.",
    "no-circuit": "It needs a known three-port between the VNA and both DUT ports. It lacks " + _AUX_STEP + ".",
    "few-circuits": "It needs {needed} independent three-port circuits between the VNA and both DUT ports, and has "
    "{have}. It lacks " + _AUX_STEP + " with another circuit.",
    "reciprocal-circuits": "Its auxiliary circuits cannot tell S12 from S21. It lacks "
    f"{_AUX_STEP} with a non-reciprocal circuit, such as a circulator, beside reciprocal ones.",
    "no-direction": "Its auxiliary circuits cannot tell a transmission from its reverse. It lacks a step with a "
    "circulator and another with a splitter; or say which is larger, as `stronger: S21` under `dut`.",
    "no-second-circuit": "Pair by pair, a non-reciprocal device needs two unlike auxiliary circuits on every pair, "
    "such as a splitter and a circulator. {ports} lack the second.",
    "no-two-port": _REDUCTION + "It has no step with an auxiliary circuit, such as {step}.",
    "no-reduced-network": _REDUCTION + "It lacks the loads and auxiliary steps of {ports} with {step}.",
    "no-probes": "It needs steps that `clamp` current probes on the DUT's wires, such as "
    "`clamp: {{injector: dut.1, receiver: dut.2}}`, with both parts declared as `probe`.",
    "open-wire": "It needs a load that passes current on every port: a probe sees nothing at an open end.",
    "no-reading": "It needs every port and pair of ports, all on the same loads. It lacks the {reflection?reflection "
    "of a probe on dut.{injector}: `clamp: {{probe: dut.{injector}}}`|transmission of "
    "`clamp: {{injector: dut.{injector}, receiver: dut.{receiver}}}`}{more?, and {more} more}.",
}


def lack(code: str, facts: Facts) -> str:
    """A step may feed a circuit from the VNA `via` one of its pins, and leave the choice of a load open."""
    load = "<a load>" if facts.get("any_load") else "<another load>"
    links = [("vna.1", facts["via"])] if "via" in facts else []
    step = fill("`{links:connect}`", {"links": links + [(port, pin or load) for port, pin in facts["step"]]})
    ports = listing([f"dut.{port}" for port in facts["ports"]], MAX_PORTS)
    return fill(TEXTS[code], {**facts, "step": step, "ports": ports})
