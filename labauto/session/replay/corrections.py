"""Part data that replaces the recorded data in a replay."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Self

import skrf as rf
from pydantic import Field

from labauto_sequences import InputError, Part, Sequence
from labauto_sequences.document import Document, Identifier, Origin
from labauto_sequences.limits import MAX_YAML_BYTES
from labauto_sequences.text import read_text
from labauto_sequences.wording import first_few
from labauto_sequences.yaml_tree import parse_yaml

from ...bench.wiring.catalogue import same_part
from ...findings import Finding
from ...inputs import Inputs, StrPath, part_paths, read_networks, under_grade

PartData = Mapping[str, Part | rf.Network | Mapping[str, Any]]


class _Parts(Document):
    parts: Annotated[dict[Identifier, Part], Field(min_length=1)]


def _load(file: Path) -> _Parts:
    data, lines = parse_yaml(read_text(file, MAX_YAML_BYTES, strict=True), str(file))
    if isinstance(data, dict) and "steps" in data:  # the user's own sequence file, with its parts put right
        data = {key: value for key, value in data.items() if key == "parts"}
    return _Parts.from_data(data, Origin(str(file), file.parent, lines))


def _parts_in_use(inputs: Inputs) -> list[str]:
    netlists = [*inputs.links(), *inputs.links("calibration")]
    return sorted({pin.part for links in netlists for link in links for pin in link} - {"dut", "vna"})


@dataclass(frozen=True)
class Corrections:
    document: _Parts
    networks: Mapping[str, rf.Network]
    warnings: tuple[Finding, ...]

    @classmethod
    def load(cls, source: PartData | StrPath) -> Self:
        given: dict[str, rf.Network] = {}
        if isinstance(source, Mapping):
            given = {f"{name} (in memory)": part for name, part in source.items() if isinstance(part, rf.Network)}
            parts = {k: {"file": f"{k} (in memory)"} if isinstance(v, rf.Network) else v for k, v in source.items()}
            document = _Parts.from_data({"parts": parts}, Origin())
        else:
            document = _load(Path(source))
        named = [(place, path) for place, path in part_paths(document.parts) if path not in given]
        networks, warnings = read_networks(document, named)
        return cls(document, networks | given, warnings)

    def apply(self, as_built: Inputs) -> tuple[Inputs, list[str]]:
        """A part is corrected wherever it was used, in the calibration too. Also gives the names of those parts."""
        used = _parts_in_use(as_built)
        corrected = [name for name in self.document.parts if name in used]
        for name in self.document.parts:
            # A whole sequence file may define a part that it never used.
            if name not in used and not (corrected and self._is_as_recorded(name, as_built)):
                known = name in as_built.sequence.all_parts()
                cause = f"no step, as it was built, uses '{name}'" if known else f"the record has no part '{name}'"
                hint = [] if known else get_close_matches(name, used, 1)
                raise InputError(
                    f"{self.document.where('parts', name)}: {cause}, so correcting it would change nothing. "
                    + "".join(f"Did you mean '{close}'? " for close in hint)
                    + f"The parts in use are: {first_few(used, 30) or 'none'}."
                )
        return self._corrected(as_built), corrected

    def _is_as_recorded(self, name: str, as_built: Inputs) -> bool:
        new, old = self.document.parts[name], as_built.sequence.all_parts().get(name)
        return old is not None and same_part(
            new, self.networks.get(new.path or ""), old, as_built.networks.get(old.path or "")
        )

    def _corrected(self, inputs: Inputs) -> Inputs:
        data, networks, known = inputs.sequence.to_data(), dict(inputs.networks), inputs.sequence.all_parts()
        for name, part in self.document.parts.items():
            if name in known:
                entry = data.setdefault("parts", {})[name] = part.model_dump(mode="json", exclude_defaults=True)
                if part.path:
                    entry[part.kind] = f"corrected/{part.path}"
                    networks[entry[part.kind]] = self.networks[part.path]
        origin = Origin(f"{inputs.sequence.origin.name} with the corrected parts")
        warnings = (*inputs.warnings, *under_grade(self.warnings, inputs.sequence, self.networks))
        return Inputs(Sequence.from_data(data, origin), networks, warnings)
