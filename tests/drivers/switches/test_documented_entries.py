import re
from pathlib import Path

from labauto.bench.loading import load_bench
from labauto_drivers.switches import SWITCHES
from support.switches import Rig, throws

PAGE = Path(__file__).parents[3] / "docs" / "reference" / "switches.md"


def test_each_model_has_an_entry_in_the_docs_that_works(tmp_path, monkeypatch):
    monkeypatch.setenv("LABAUTO_BOX_PASSWORD", "123")
    models = set()
    for name, text in re.findall(r"<!-- file: (\S+) -->\n```yaml\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        (tmp_path / name).write_text(text, encoding="utf-8")
        for unit in load_bench(tmp_path / name).bench.switches.values():
            models.add(unit.model)
            with Rig(unit, serial=unit.address.removeprefix("hid://")) as rig:
                switch = rig.open()
                switch.move(throws(unit, 1))
                assert switch.positions() in (None, throws(unit, 1))
    assert models == set(SWITCHES)
