"""What labauto promises, as plain data, and which promises of an earlier release are broken.

A surface has three parts:

- `names`: lists that may only grow, such as a class's fields or a table's columns;
- `calls`: the parameters of each function and command, with what a caller depends on;
- `keys`: the key paths of the sequence and bench files, each `required` or `optional`.

Everything of the `labauto` package is reached through its public names, so its modules are free to move.
"""

import contextlib
import csv
import dataclasses
import functools
import inspect
import json
import pkgutil
import re
import typing
from pathlib import Path
from unittest import mock

import pydantic
import typer

import labauto
from labauto_drivers import registry
from labauto_mocks.faults import FaultPlan
from labauto_mocks.scpi import Scpi
from labauto_mocks.servers import Server
from released import samples
from released.command import command

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/surface.json"))

_LINK = [
    "write",
    "query",
    "query_block",
    "send",
    "read_line",
    "read_until",
    "read_exactly",
    "discard",
    "fault",
    "close",
]
_MODELS = ["Bench", "DriftCheck", "Dut", "InputError", "Part", "Sequence", "SignHint", "Step", "Sweep"]

# The names of docs/api.md and docs/writing-drivers.md beyond `labauto.__all__`. These are called or constructed…
CALLED = {
    "labauto": ["Sequence.load", "Sequence.to_yaml", "Bench.load", "Bench.to_yaml", "Moment.attach"],
    "labauto_mocks.devices": ["splitter"],
    "labauto_mocks.vnas": ["serve_vna"],
    "labauto_mocks.scpi": ["Scpi", "block"],
    "labauto_mocks.servers": ["Server"],
    "labauto_mocks.faults": ["FaultPlan", "FaultPlan.inject"],
    "labauto_drivers.errors": ["BadEntry"],
    "labauto_drivers.protocols": [
        *["Connection", "Identity", "RelayCodes", "SweepSettings", "SweepState", "VnaDriver", "VnaTraits"],
        *[f"Vna.{name}" for name in ("identify", "configure", "measure", "set_rf", "close")],
        *[f"Switch.{name}" for name in ("identify", "move", "positions", "close")],
        "Operator.instruct",
    ],
    "labauto_drivers.registry": ["open_vna"],
    "labauto_drivers.transports.link": ["twice"],
    "labauto_drivers.transports.visa": ["VisaLink", *[f"VisaLink.{name}" for name in _LINK]],
    "labauto_drivers.transports.serial": ["SerialLink", *[f"SerialLink.{name}" for name in _LINK]],
}
# …and these have no signature of their own to keep.
NAMED = {
    "labauto": ["__version__"],
    "labauto_sequences": _MODELS,
    "labauto_drivers.errors": ["InstrumentError", "Fault", "Unsupported"],
    "labauto_drivers.protocols": ["Parameter", "Trace"],
}


def surface(scratch):
    """Of the labauto that is installed. `scratch` is an empty folder."""
    names, calls = python_names()
    with contextlib.chdir(scratch):
        names |= choices() | written()
    return {"names": names, "calls": calls | commands(), "keys": file_keys()}


def stored(release):
    return json.loads((release / "surface.json").read_text(encoding="utf-8"))


# Python


def _existing(table):
    for module, names in table.items():
        for name in names:
            with contextlib.suppress(ImportError, AttributeError):  # `broken` reports it, with all the others
                yield f"{module}.{name}", pkgutil.resolve_name(f"{module}:{name}")


def _default(value):
    """Only a simple value is compared."""
    if isinstance(value, tuple | list) and not value:
        return {"default": []}
    return {"default": value} if value is None or isinstance(value, str | int | float) else {}


def parameters(function):
    found = {}
    for place, each in enumerate(p for p in inspect.signature(function).parameters.values() if p.name != "self"):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            found["*" if each.kind == each.VAR_POSITIONAL else "**"] = {"required": False}
            continue
        found[each.name] = {"required": each.default is each.empty} | _default(each.default)
        if each.kind != each.KEYWORD_ONLY:
            found[each.name]["position"] = place
        if each.kind != each.POSITIONAL_ONLY:
            found[each.name]["keyword"] = True
    return found


def _attributes(cls):
    """Fields and properties. Of a file model only the fields: its properties are not in the manual."""
    if issubclass(cls, pydantic.BaseModel):
        return sorted(cls.model_fields)
    fields = [name for base in cls.__mro__ for name in inspect.get_annotations(base)]
    properties = inspect.getmembers(cls, lambda member: isinstance(member, property | functools.cached_property))
    return sorted(name for name in {*fields, *dict(properties)} if not name.startswith("_"))


def _held(hint):
    """The classes of labauto in an annotation, such as the item of a list."""
    if arguments := typing.get_args(hint):
        return [cls for argument in arguments for cls in _held(argument)]
    return [hint] if inspect.isclass(hint) and hint.__module__.startswith("labauto.") else []


def python_names():
    public, called = dict(_existing({"labauto": labauto.__all__})), dict(_existing(CALLED))
    everything = public | called | dict(_existing(NAMED))
    names = {"importable": sorted(everything)}
    for name, cls in everything.items():
        if not inspect.isclass(cls):
            continue
        if issubclass(cls, BaseException):
            bases = {base.__name__ for base in cls.__mro__[1:] if base is Exception or base in everything.values()}
            names[f"{name} is caught as"] = sorted(bases)
        elif not name.startswith("labauto_mocks") and (attributes := _attributes(cls)):
            names[f"{name} attributes"] = attributes
        if name in public and dataclasses.is_dataclass(cls):
            for field, hint in typing.get_type_hints(cls).items():
                inner = [held for held in _held(hint) if held not in public.values()]
                if inner and not field.startswith("_"):
                    names[f"{name}.{field} attributes"] = sorted({a for held in inner for a in _attributes(held)})
    with Server(Scpi("Acme,V1,7,1.0", {})) as server:
        made = {"Server.address": hasattr(server, "address"), "FaultPlan.counts": hasattr(FaultPlan(), "counts")}
    names["labauto_mocks attributes"] = sorted(name for name, there in made.items() if there)
    # The public classes are handed to the user, and the file models' arguments are the files' keys.
    functions = {name: each for name, each in public.items() if not inspect.isclass(each)}
    return names, {name: parameters(each) for name, each in (functions | called).items()}


# The command line


def _command_parameters(cli):
    found = {}
    arguments = [each for each in cli.params if each.param_type_name == "argument"]
    for each in cli.params:
        facts = {"required": each.required} | ({} if each.required else _default(each.default))
        if each.multiple or each.nargs == -1:
            facts["repeatable"] = True
        if each in arguments:
            found[f"argument {arguments.index(each) + 1}"] = facts
        else:
            found |= {flag: facts | {"takes_value": not each.is_flag} for flag in [*each.opts, *each.secondary_opts]}
    return found


def commands():
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as start:
        command()
    group = typer.main.get_command(start.call_args.args[0])
    every = {"$ labauto": group} | {f"$ labauto {name}": cli for name, cli in group.commands.items()}
    return {name: _command_parameters(cli) for name, cli in every.items()}


# Names to choose from


def _methods():
    """Those words of the manual and of the releases that get as far as the missing record."""

    def refusal(method):
        try:
            labauto.replay("missing", method=method)
        except labauto.InputError as error:
            return str(error)

    manual = (HERE.parents[1] / "docs" / "methods.md").read_text(encoding="utf-8")
    earlier = [name for release in RELEASES for name in stored(release)["names"]["methods"]]
    assert refusal("no-such-method") != refusal(None), "A method is no longer checked first: probe it another way."
    words = {"auto", *re.findall(r"`([a-z][a-z0-9-]*)`", manual), *earlier}
    return sorted(word for word in words if refusal(word) == refusal(None))


def choices():
    return {
        "VNA models": sorted(registry.vna_models()),
        "VNA options": sorted(f"{m}: {key}" for m in registry.vna_models() for key in registry.vna_driver(m).options),
        "switch models": sorted(registry.switch_models()),
        "ready-made sequences": sorted(re.findall(r"^([a-z0-9-]+) ", command("init"), re.MULTILINE)),
        "methods": _methods(),
    }


# The sequence and bench files


def _alternatives(node, definitions):
    if isinstance(node, dict):
        yield node
        if "$ref" in node:
            yield from _alternatives(definitions[node["$ref"].rpartition("/")[2]], definitions)
        for other in [*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())]:
            yield from _alternatives(other, definitions)


def key_paths(nodes, definitions, path):
    """`*` is a name of the user's or a list's item. A key is required only if every alternative requires it."""
    forms = [form for node in nodes for form in _alternatives(node, definitions)]
    mappings = [form for form in forms if "properties" in form]
    found = {}
    for key in sorted({key for form in mappings for key in form["properties"]}):
        found[f"{path}.{key}"] = "required" if all(key in form.get("required", ()) for form in mappings) else "optional"
        found |= key_paths([form["properties"].get(key) for form in mappings], definitions, f"{path}.{key}")
    items = [form[word] for form in forms for word in ("items", "additionalProperties") if word in form]
    items += [item for form in forms for item in form.get("patternProperties", {}).values()]
    return found | (key_paths(items, definitions, f"{path}.*") if items else {})


def file_keys():
    found = {}
    for kind in ("sequence", "bench"):
        schema = json.loads(command("schema", kind))
        found |= key_paths([schema], schema["$defs"], kind)
    return found


# What is written


def _json_paths(value, path=""):
    if isinstance(value, list):
        return {found for item in value for found in _json_paths(item, f"{path}*.")}
    if not isinstance(value, dict) or path in ("budget.", "provenance."):  # their keys are for people to read
        return set()
    return {found for key, item in value.items() for found in (path + key, *_json_paths(item, f"{path}{key}."))}


def written():
    samples.result()
    command("export", "out", "--out", "export")
    command("voltages", "out", "--source", "1=1V", "--out", "voltages.csv")
    command("convert", "device.s3p", "z.csv", "--to", "z")
    names = {
        "result folder": sorted(path.name for path in Path("out").glob("[!.]*")),
        "export folder": sorted(path.name for path in Path("export").iterdir()),
        "result.json keys": sorted(_json_paths(json.loads(Path("out/result.json").read_text(encoding="utf-8")))),
        "status --json keys": sorted(_json_paths(json.loads(command("status", "out", "--json")))),
    }
    for path in sorted(Path().rglob("*.csv")):
        lines = path.read_text(encoding="utf-8-sig").splitlines()
        names[f"{path.as_posix()} columns"] = next(csv.reader(line for line in lines if not line.startswith("#")))
    return names


# Comparing


def _broken_call(old, new):
    for name, facts in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        for fact, value in facts.items():
            if fact != "required" and new[name].get(fact, "nothing") != value:
                yield f"{name} had {fact} {value!r}, and has {new[name].get(fact, 'nothing')!r}"
    for name, facts in new.items():
        if facts["required"] and not old.get(name, {}).get("required"):
            yield f"{name} is now required"


def broken(old, new):
    """One line for each promise of the surface `old` that `new` does not keep. Additions break none."""
    found = []
    for group, names in old["names"].items():
        found += [f"{group}: {name} is gone" for name in names if name not in new["names"].get(group, ())]
    for name, call in old["calls"].items():
        faults = _broken_call(call, new["calls"][name]) if name in new["calls"] else ["it is gone"]
        found += [f"{name}: {fault}" for fault in faults]
    found += [f"{path} is gone" for path in old["keys"] if path not in new["keys"]]
    mappings = {path.rpartition(".")[0] for path in old["keys"]}
    for path, need in new["keys"].items():
        if need == "required" != old["keys"].get(path) and path.rpartition(".")[0] in mappings:
            found.append(f"{path} is now required")
    return found
