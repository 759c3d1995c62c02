"""The whole report as one HTML page, and putting it on disk with its result."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import skrf as rf

from labauto_sequences.wording import count, numbered

from .. import __version__
from ..core.progress import stage
from ..files.atomic import write_atomically
from ..files.result_folder.contents import REPORT
from ..files.result_folder.writing import staged_result
from ..files.touchstone import read_touchstone
from ..findings import warning
from ..messages import in_words, word
from ..messages.formatting import span
from ..result import Result, checks
from . import evidence, sections
from .comparison import Comparison, finding
from .comparison import compare as compare_with
from .derived_plots import Plottable, section_body, section_data
from .line_plots import TITLE, whole_line
from .markup import Html, asset, chart_scripts, encoded, fill, join, paragraph, script_data, tag
from .plot_data import points_shown, report_data

_SCRIPTS = ("smith-chart.js", "residual-map.js", "trace-plots.js", "network.js", "derived-plots.js", "report.js")


def _thinning_note(result: Result, comparison: Comparison | None) -> str:
    shown, points = points_shown(result, comparison), len(result.dut.f)
    if shown >= points:
        return ""
    return paragraph(
        f"Thinned for display: each trace shows at most {shown:,} of its {points:,} points, keeping the peaks, "
        "notches, jumps and gaps of every stretch, and all flags. The tables and the Touchstone files use every point.",
        class_="caption",
    )


def _subtitle(result: Result) -> str:
    dut = result.dut
    device = f"{dut.nports}-port" + ", reciprocal" * result.reciprocal + ", active" * result.active
    sweep = f"{span(dut.f[0], dut.f[-1])}, {count(len(dut.f), 'point')}"
    device = count(len(paths), "path") if (paths := sections.paths_of(result)) else device
    return (
        f"{device} · {sweep} · {dut.z0[0, 0].real:g} Ω"
        + f" · method {result.method}" * (result.method != "auto")
        + " · simulated, not measured" * result.simulated
    )


def _titled(name: str, body: Html, paths: Mapping[str, str]) -> tuple[str, Html]:
    return (f"Path: {name}", join(tag("p", f"{paths[name]}."), body)) if name in paths else (f"Part: {name}", body)


def render(result: Result, comparison: Comparison | None = None, add: Sequence[Plottable] = ()) -> Html:
    dut = result.dut
    passivity = checks.passivity(result)
    reciprocity = None if result.reciprocal or dut.nports == 1 else checks.reciprocity(result)
    findings = [*result.findings, *([word(finding(comparison))] if comparison else [])]
    matrix = sections.network_section(0, dut.s, result.uncertainty, result.names)
    key = tag("p", f"Ports: {numbered(result.names)}.") if result.names else ""
    device = join(key, _thinning_note(result, comparison), matrix)
    paths = sections.paths_of(result)
    first = next(iter(paths), None)
    content = (
        [("s-parameters", *_titled(first, device, paths))] if first else [("s-parameters", "S-parameters", device)]
    )
    if comparison:
        content.append(("comparison", "Comparison", sections.comparison_section(comparison, result)))
    added = [derived._section() for derived in add]
    added += [] if any(section.title == TITLE for section in added) else whole_line(result)
    content += [(f"derived-{k}", section.title, section_body(section, k)) for k, section in enumerate(added)]
    for index, (name, part) in enumerate(result.parts.items(), 1):
        body = sections.network_section(index, part.s, result.part_uncertainty.get(name))
        if name != first:
            content.append((f"part-{index}", *_titled(name, body, paths)))
    content += [
        ("residuals", "Residuals", evidence.residual_section(result)),
        (
            "physics",
            "Passivity" + " and reciprocity" * (dut.nports > 1) + f" of path {first}" * bool(first),
            evidence.physics_section(result, passivity, reciprocity),
        ),
        ("budget", "Uncertainty budget", evidence.budget_section(result)),
        ("run", "Drift and retries", evidence.run_section(result)),
        ("provenance", "Provenance", evidence.provenance_section(result)),
    ]
    content = [(anchor, title, body) for anchor, title, body in content if body]
    return fill(
        "report.html",
        title=result.name,
        kind="simulation" if result.simulated else "measurement",
        subtitle=_subtitle(result),
        version=__version__,
        contents=join(*(tag("a", title, href=f"#{anchor}") for anchor, title, _ in content)),
        verdict=sections.verdict_section(result, findings),
        sections=Html("\n".join(tag("section", tag("h2", title), body, id=anchor) for anchor, title, body in content)),
        style=join(asset("base.css"), asset("report.css")),
        data=script_data(
            report_data(result, passivity, reciprocity, comparison) | {"derived": [*map(section_data, added)]}
        ),
        script=chart_scripts(*_SCRIPTS),
    )


def write_page(result: Result, path: Path, compared: Comparison | None = None, add: Sequence[Plottable] = ()) -> None:
    page = encoded(render(result, compared, add))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, page)


def write_report(
    result: Result,
    path: str | PathLike[str],
    *,
    compare: rf.Network | str | PathLike[str] | None = None,
    add: Sequence[Plottable] = (),
) -> None:
    """Write the report as one HTML file. `compare` is a direct measurement of the device, to overlay and tabulate.

    `add` lists what `mixed_mode`, `tdr`, `spice` and their like made of this result, to plot too.
    """
    compared = None
    if isinstance(compare, str | PathLike):
        compared = compare_with(result, read_touchstone(Path(compare)), Path(compare).name)
    elif compare is not None:
        compared = compare_with(result, compare, compare.name or "the reference")
    write_page(result, Path(path), compared, add)


@stage("writing")
def save_result(result: Result, folder: str | PathLike[str]) -> None:
    """Write the whole result folder, in place of any earlier result there."""
    failure = None
    with staged_result(result, Path(folder)) as staging:
        try:
            write_page(result, staging / REPORT)
        except Exception as error:  # whatever ails the report, the numbers must be kept
            failure = f"{type(error).__name__}: {error}"
    if failure:
        in_words()(warning("report-failed", cause=failure, folder=str(folder)))
