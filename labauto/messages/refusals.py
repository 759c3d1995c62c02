"""Why the core cannot estimate a sequence."""

from labauto_sequences.wording import and_more, count

from .closed_forms import lack
from .formatting import Facts, Template, fill


def _undetermined(facts: Facts) -> str:
    steps = facts["steps"]
    lines = [
        f"these steps cannot determine the device: they give {facts['given']} independent values of the "
        f"{facts['needed']} needed, which leaves {and_more(facts['open'], 12)} open."
    ]
    for port, loads in facts["few_loads"][:4]:
        lines.append(f"dut.{port} sees only {count(loads, 'different load')}, and a port with no VNA needs 3.")
    if facts["free_scale"]:
        lines.append(
            fill(
                "The device is not declared reciprocal, and the sweeps see only round trips to {free_scale:ports}. ",
                facts,
            )
            + "That gives the product of the two directions' transmissions, but neither by itself. "
            "Set `reciprocal: true` if that holds. If not, it takes a jumper or an auxiliary circuit from a "
            "port that the VNA reaches to one that it does not."
        )
    if not steps and (pairs := facts.get("pairs")):
        named = and_more([f"{a}-{b}" for a, b in pairs], 12)
        lines.append(f"Add a sweep of {'the ports' if len(pairs) == 1 else 'each of these pairs of ports:'} {named}.")
    elif not steps:
        lines.append("Add steps with other loads, auxiliary circuits or VNA ports; `labauto plan` designs them.")
    else:
        lines.append(f"Add {'this step' if len(steps) == 1 else f'{len(steps)} steps such as these'}:")
    lines += [fill("  {step:connect}", {"step": step}) for step in steps[:4]] + ["  …"] * (len(steps) > 4)
    return "\n".join(lines)


TEXTS: dict[str, Template] = {
    "undetermined": _undetermined,
    "standards-too-few": "step '{step}' drives VNA port {port}, which has {standards:#reflect standard}"
    "{standards? ({standards:quoted})} and needs three. Add the raw sweeps of an open, a short and a match on it. "
    "If the VNA drives only port 1, give each two-port step `measure: [S11, S21]`.",
    "standards-alike": "the standards on VNA port {port} ({standards:quoted}) are too alike to calibrate it. Use three "
    "that lie far apart on the Smith chart, such as an open, a short and a match, and check their `parts`.",
    "standards-implausible": "it gives VNA port {port} a match that no instrument has, so the {thru?thru to that port "
    "was|standards on that port were} missing, mixed up or too alike. Check the connections and each `file`, or "
    "measure them again.",
    "standards-with-device": "'{step}' measures the device, and a calibration is made without the device. Move that "
    "step to `steps`.",
    "thru-missing": "step '{step}' drives VNA port {source} with port {port} connected, and no thru was measured that "
    "way, with its reflection. Add `{{connect: {{vna.{source}: vna.{port}}}, file: thru.s2p}}`.",
    "thru-open": "the sweep of '{step}' shows no transmission above the noise, so the thru was not connected. Check "
    "its `file`, or measure it again.",
    "thru-one-way": "the unknown thru in '{step}' needs all four values, and three standards on both ports. Measure it "
    "in both directions, or give the thru's data.",
    "no-solution": "the sweeps give no solution at any frequency. Check that the files hold numbers.",
    "method-unfit": lambda facts: (
        f"method {facts['method']} does not fit these steps. {lack(facts['lack'], facts)} "
        "Or leave the method to `auto`."
    ),
    "method-lacks-part": "method {method} needs, for the unknown part {part}, one step that sees all its ports with as "
    "many VNA ports. Add one, or leave the method to `auto`.",
    "method-needs-step": "step '{step}' disagrees with the others, and method {method} cannot do without it. "
    "Measure it again, or leave the method to `auto`.",
}
