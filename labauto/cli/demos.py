"""`demo` and `init`."""

from pathlib import Path
from typing import Annotated

import typer

from .app import Ui, app, option
from .output import labelled, say, show_result
from .run_output import progress

Name = Annotated[str | None, typer.Argument(metavar="[NAME]", help="A ready-made sequence. `labauto init` lists them.")]


@app.command()
def demo(
    name: Name = None,
    out: Annotated[Path | None, option("DIR", "Default: a new folder, labauto-demo.")] = None,
    ui: Ui = False,
) -> None:
    """Do the whole job on a simulated bench, and compare the result with the true device."""
    from .. import demos
    from ..messages.formatting import number

    name, out = name or demos.DEFAULT, out or demos.fresh_folder()
    example = demos.Example(name, out / demos.INPUTS)
    say(f"{name}: {example.original().description}")
    with progress() as bar:
        result = demos.demo(name, out=out, progress=bar, ui=ui)
    show_result(result, out)
    labelled("Inputs", f"{example.folder} (the sequence, the bench and the true device)")
    for part, (error, stated) in demos.errors_against_truth(result, example).items():
        whose = "the device" if part == "dut" else f"'{part}'"
        labelled("True error", f"{number(error)} rms in {whose}, against a stated {number(stated)} rms")


@app.command()
def init(
    name: Name = None,
    out: Annotated[Path | None, option("DIR", "Default: a folder named NAME.")] = None,
) -> None:
    """Copy a ready-made sequence as a starting point, or list them."""
    from labauto_sequences import Sequence, ready

    if name is None:
        for each in ready.names():
            say(f"{each:26}{Sequence.load(ready.folder(each) / ready.SEQUENCE).description}")
        say("\n`labauto init NAME` copies one; `labauto demo NAME` runs it on a simulated bench.")
        return

    from ..demos import copy_example
    from ..files.shell import command

    example = copy_example(name, out or Path(name))
    truths = example.truths()
    simulate: list[str | Path] = ["--simulate", truths.pop("dut")]
    simulate += [word for part, path in truths.items() for word in ("--simulate-part", f"{part}={path}")]
    say(f"Wrote {example.sequence}, {example.bench} and a modelled device. To try them:")
    say(f"  {command('run', example.sequence, '--bench', example.bench, *simulate, '--out', example.folder / 'trial')}")
    say(f"To measure, put your instruments in {example.bench}, and leave out the options that simulate.")
    if (example.folder / "parts").is_dir():
        say(f"The files in {example.folder / 'parts'} are models: replace them with measurements of your own parts.")
