"""Makes the manual's pictures from the product, with Chromium: `python docs/pictures.py [NAME ...]`."""

import contextlib
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import skrf as rf
from playwright.sync_api import sync_playwright
from scipy.linalg import expm

import labauto
from labauto.report.drawing import draw_step

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent / "tests"))
from support import runs  # noqa: E402
from support.console import Clumsy, Running  # noqa: E402
from support.desk import HYBRID, KIT, desk  # noqa: E402
from support.manual import follow  # noqa: E402


def photograph(page: Path, part: str, name: str, *, from_top: bool = False, view: str = "") -> None:
    """`part` is a CSS selector. `from_top` takes all of the page above it too."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        tab = browser.new_page(viewport={"width": 940, "height": 1400})
        tab.goto(page.as_uri() + view)
        path, box = DOCS / "pictures" / f"{name}.png", tab.locator(part).bounding_box()
        if from_top:
            tab.screenshot(
                path=path, full_page=True, clip={"x": 0, "y": 0, "width": 940, "height": box["y"] + box["height"] + 8}
            )
        else:
            tab.locator(part).screenshot(path=path)
        browser.close()


def measured(device: rf.Network, folder: Path) -> labauto.Result:
    """On a simulated bench, a pair of ports at a time."""
    ports = range(1, device.nports + 1)
    steps = [
        {"name": f"p{a}{b}", "connect": {f"dut.{p}": {a: "vna.1", b: "vna.2"}.get(p, "match") for p in ports}}
        for a in ports
        for b in ports[a:]
    ]
    sweep = {"start": device.f[0], "stop": device.f[-1], "points": len(device.f)}
    sequence = labauto.Sequence(dut={"ports": len(ports), "reciprocal": True}, sweep=sweep, noise=1e-3, steps=steps)
    return labauto.run(sequence, simulate=device, out=folder / "result")


def mixed_mode(folder: Path) -> None:
    band, s = rf.Frequency(0.1, 3, 59, "GHz"), np.zeros((59, 3, 3), dtype=complex)
    s[:, 0, 1] = s[:, 1, 0] = 0.68 * np.exp(-1j * band.w * 300e-12) / (1 + 1j * band.f / 9e9)
    s[:, 0, 2] = s[:, 2, 0] = -0.66 * np.exp(-1j * band.w * 303e-12) / (1 + 1j * band.f / 7e9)
    s[:, 1:, 1:] = [[0.47, 0.4], [0.4, 0.43]]
    result = measured(rf.Network(frequency=band, s=s), folder)
    labauto.write_report(result, folder / "page.html", add=[labauto.mixed_mode(result, "1:2,3")])
    photograph(folder / "page.html", "#derived-0", "mixed-mode")


def tdr(folder: Path) -> None:
    band = rf.Frequency(0.02, 6, 300, "GHz")
    air = rf.media.DefinedGammaZ0(band, z0_port=50, gamma=1j * band.w / 3e8)
    result = measured(air.line(0.3, "m") ** air.line(0.3, "m", z0=75) ** air.line(0.15, "m"), folder)
    labauto.write_report(result, folder / "page.html", add=[labauto.tdr(result)])
    photograph(folder / "page.html", "#derived-0", "tdr")


def spice(folder: Path) -> None:
    result = labauto.demo("bci-from-one-port", out=folder / "result")
    labauto.write_report(result, folder / "page.html", add=[labauto.spice(result)])
    photograph(folder / "page.html", "#derived-0", "spice")


def _follow(page: str, folder: Path) -> None:
    with contextlib.chdir(folder):
        follow(DOCS / page)


def _draw(connect: dict[str, str], ports: int | list[str], folder: Path, name: str) -> None:
    """On white, since a dark theme would swallow the lines."""
    body = f'<div style="display: inline-block; padding: 8px">{draw_step(connect, ports)}</div>'
    (folder / "set-up.html").write_text(f'<meta charset="utf-8">{body}', encoding="utf-8")
    photograph(folder / "set-up.html", "div", f"{name}-setup")


def hybrid(folder: Path) -> None:
    _follow("tutorials/hybrid.md", folder)
    steps = labauto.Sequence.load(folder / "rehearsal/sequence.yaml").steps
    _draw(dict(steps[0].connect), labauto.read_result(folder / "rehearsal").names, folder, "hybrid")
    photograph(folder / "rehearsal/report.html", "#s-parameters .overview >> nth=0", "hybrid", from_top=True)


def pairs(folder: Path) -> None:
    _follow("tutorials/pairs.md", folder)
    connect = {"dut.1": "vna.1", "dut.2": "match", "dut.3": "vna.2", "dut.4": "match"}
    _draw(connect, labauto.read_result(folder / "result").names, folder, "pairs")
    photograph(folder / "result/report.html", "#derived-0", "pairs")


def overnight(folder: Path) -> None:
    _follow("tutorials/overnight.md", folder)
    names = labauto.read_result(folder / "night").names
    _draw(dict(labauto.Bench.load(folder / "matrix.yaml").wiring), names, folder, "overnight")
    with contextlib.chdir(folder):
        options = {"bench": "measured/bench.yaml", "simulate": "splitter.s3p", "trend": ["S21@2.4GHz", "S31@2.4GHz"]}
        labauto.run("splitter.yaml", out="quiet", passes=24, **options)
    photograph(folder / "quiet/series.html", "#plots", "overnight", from_top=True)


def series(folder: Path) -> None:
    """A device whose sweeps follow the temperature, on a VNA that is off for three passes."""
    warming = [0]

    def before_pass(moment: labauto.Moment) -> None:
        number = moment.pass_number
        warming[0] = 5 * max(0, min(number - 6, 12, 34 - number))
        moment.attach(temperature=25 + warming[0])
        {20: lab.power_off, 23: lab.power_on}.get(number, lambda: None)()

    with contextlib.ExitStack() as stack:
        lab = runs.Lab(stack, runs.sequence(name="in the chamber", grade="lab", repeatability=0), runs.bench())
        sweep = lab.world.sweep
        lab.world.sweep = lambda *how: sweep(*how) * (1 - 6e-5 * warming[0] * (1 + 0.5j))
        options = {"passes": 36, "interval": 1, "retries": 0, "trend": ["S21"], "before_pass": before_pass}
        labauto.run(lab.sequence, bench=lab.bench(), out=folder / "night", **options)
    photograph(folder / "night/series.html", "#plots", "series", from_top=True, view="#/noise")


def report(folder: Path) -> None:
    labauto.demo(out=folder / "demo")
    photograph(folder / "demo/report.html", "#s-parameters .detail figure >> nth=0", "report", from_top=True)


def combine(folder: Path) -> None:
    """The page's coupler, against the matrix as it would be assembled by hand."""
    _follow("how-to/combine.md", folder)
    result = labauto.read_result(folder / "result")
    by_hand = result.dut.copy()
    for file in sorted((folder / "coupler").iterdir()):
        ports = np.array([int(digit) - 1 for digit in file.stem[-2:]])
        by_hand.s[:, ports[:, None], ports] = rf.Network(str(file)).s
    labauto.write_report(result, folder / "page.html", compare=by_hand)
    photograph(folder / "page.html", "#s-parameters .overview >> nth=0", "combine")


def _cable(folder: Path) -> tuple[labauto.Result, np.ndarray]:
    """A metre of two wires, from its near end on a simulated bench. And roughly its characteristic impedance."""
    f, inductance = np.linspace(10e6, 260e6, 251)[:, None, None], np.array([[620, 240], [240, 540]]) * 1e-9
    z = 2e-4 * np.sqrt(f) * np.eye(2) + 2j * np.pi * f * inductance
    y = (0.002 + 1j) * 2 * np.pi * f * np.array([[46, -21], [-21, 55]]) * 1e-12
    s = labauto.convert(expm(np.block([[0 * z, z], [y, 0 * y]])), "s", kind="abcd")
    near = {"dut.1": "vna.1", "dut.2": "vna.2"}
    steps = [{"name": end, "connect": near | {"dut.3": end, "dut.4": end}} for end in ("open", "short")]
    sweep = {"start": f.min(), "stop": f.max(), "points": len(f)}
    sequence = labauto.Sequence(dut={"ports": 4, "uniform_line": True}, sweep=sweep, noise=1e-3, steps=steps)
    return labauto.run(
        sequence, simulate=rf.Network(f=f.ravel(), f_unit="Hz", s=s), out=folder / "result"
    ), inductance * 1.9e8


def open_short(folder: Path) -> None:
    _cable(folder)
    photograph(folder / "result" / "report.html", "#s-parameters .detail", "open-short")


def line_parameters(folder: Path) -> None:
    result = _cable(folder)[0]
    labauto.write_report(result, folder / "page.html", add=[labauto.line_parameters(result, "1m")])
    photograph(folder / "page.html", "#derived-0", "line-parameters")


def topological(folder: Path) -> None:
    result, impedance = _cable(folder)
    ends = labauto.convert(np.tile(np.kron(np.eye(2), impedance), (len(result.dut.f), 1, 1)), "s", kind="z")
    found = labauto.topological(result, rf.Network(frequency=result.dut.frequency, s=ends))
    labauto.write_report(result, folder / "page.html", add=[found])
    photograph(folder / "page.html", "#derived-0", "topological")


def console(folder: Path) -> None:
    """A hybrid on a simulated NanoVNA: a step, and the doubt that an open in place of a short then raises."""
    names, ports = ["IN", "THRU", "CPL", "ISO"], {"ports": 4, "reciprocal": True}
    sweep = {"start": "1 GHz", "stop": "1.5 GHz", "points": 101}
    with desk("nanovna", HYBRID, grade="economy") as rig, sync_playwright() as playwright:
        vna = {"model": "nanovna", "address": rig.server.address}
        bench = labauto.Bench(vna=vna, calibration={"standards": ["open", "short", "match"]})
        planned = labauto.plan(**ports, reach=[1, 2, 3, 4], loads=KIT, grade="economy", sweep=sweep, bench=bench)
        sequence = labauto.Sequence(**planned.sequence.to_data() | {"name": "Hybrid", "dut": ports | {"names": names}})
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        tab, hands, slipped = browser.new_page(viewport={"width": 1180, "height": 900}), Clumsy(rig.world, names), False
        with Running(partial(labauto.run, sequence, bench=bench, out=folder / "result")) as run:
            while not (prompt := run.prompt())["doubts"]:
                changes = prompt["changes"]
                if not slipped and len(prompt["measured"]) > 6 and any("Connect short" in line for line in changes):
                    changes, slipped = [line.replace("Connect short", "Connect open") for line in changes], True
                    tab.goto(run.address)
                    tab.wait_for_selector("#sweep canvas")
                    tab.screenshot(path=DOCS / "pictures" / "console.png")
                hands.instruct(prompt["step"], changes)
                run.answer(prompt, "done")
            tab.wait_for_selector("#doubts:visible")
            tab.locator("#now").screenshot(path=DOCS / "pictures" / "console-doubt.png")
            browser.close()


PICTURES = [
    console,
    hybrid,
    pairs,
    overnight,
    series,
    report,
    combine,
    mixed_mode,
    tdr,
    spice,
    open_short,
    line_parameters,
    topological,
]

if __name__ == "__main__":
    for picture in PICTURES:
        if picture.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                picture(Path(scratch))
