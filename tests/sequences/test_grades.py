from pathlib import Path

from labauto_sequences.figures import GRADES

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "grades.md"


def test_the_manual_shows_the_figures_in_force():
    for grade, figures in GRADES.items():
        cells = (", ".join(f"{hertz / 1e9:g}: {rms:g}" for hertz, rms in table.items()) for table in figures)
        assert f"| `{grade}` | {' | '.join(cells)} |" in PAGE.read_text(encoding="utf-8")
