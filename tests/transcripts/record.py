"""Record the simulated transcripts anew. Run it in tests/, as `python -m transcripts.record`."""

import tempfile
from pathlib import Path

import labauto
from labauto.selftesting.transcript import read_transcript, write_transcript
from support.switches import ENTRIES

BENCHES = {"keysight-pna": ("TCPIP::vna.invalid::5025::SOCKET", "sp8t-password-telnet"), "nanovna": ("COM4", "numato")}
KEPT = ("identity", "level", "staying")

if __name__ == "__main__":
    for model, (address, unit) in BENCHES.items():
        bench = labauto.Bench(vna={"model": model, "address": address}, switches={"box": ENTRIES[unit]})
        with tempfile.TemporaryDirectory() as folder:
            found = labauto.selftest(bench, simulate=True, out=folder)
            assert found.passed, found.outcomes
            whole = read_transcript(found.transcript)
        instruments = tuple(
            instrument.model_copy(update={"trials": tuple(t for t in instrument.trials if t.check in KEPT)})
            for instrument in whole.instruments
        )
        path = Path(__file__).with_name(f"simulated-{model}.json")
        write_transcript(whole.model_copy(update={"instruments": instruments}), path)
