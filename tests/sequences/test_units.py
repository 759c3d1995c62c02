import pytest

from labauto_sequences.units import (
    format_quantity,
    parse_count,
    parse_impedance,
    parse_power,
    parse_quantity,
    parse_ratio,
)

SPELLINGS = {
    (1.5e9, "Hz"): [1.5e9, "1.5e9", "1.5GHz", "1.5 ghz", "1,5 GHz", "1500 MHZ", "1G5", "1.5\u00a0G", "１.５ GHz"],
    (1.5e6, "Hz"): ["1 500 000 Hz", "1,500,000", "1.500.000", "1_500_000", "1'500 kHz", "1,500.0 kHz", "1.500,0 kHz"],
    (1.1e9, "Hz"): ["1.1 GHz"],
    (4700, "ohm"): ["4k7", "4K7", "4.7 kΩ", "4700 \u2126", "4700R", "4k7 Ohms"],
    (0.47, "ohm"): ["R47", "0R47", "470 mohm", "470 mΩ", "0,470", ".47"],
    (2e6, "ohm"): ["2 MΩ", "2M", "2 Mohm", "2meg"],
    (4.7e-12, "F"): ["4.7 pF", "4p7", "4700 fF", "4.7PF"],
    (2e-6, "s"): ["2 µs", "2 μs", "2us", "0.002 ms"],
    (-120, "s"): ["−2 min", "- 120 sec"],
}


@pytest.mark.parametrize(("text", "value", "unit"), [(t, *key) for key, texts in SPELLINGS.items() for t in texts])
def test_spellings(text, value, unit):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("100 mhz", "Hz", "milli or mega"),
        ("100 mHz", "Hz", "milli or mega"),
        ("1 MOHM", "ohm", "milli or mega"),
        ("5 MS", "s", "milli or mega"),
        ("1MV", "V", "Write mV for milli, or a plain number of V"),
        ("2 m", "s", "metres"),
        ("1,500 MHz", "Hz", "decimals or thousands"),
        ("1 5 GHz", "Hz", "separators"),
        ("1.2.3", "Hz", "separators"),
        ("10⁹", "Hz", "not a number"),
        ("5 GHz", "ohm", "wrong unit"),
        ("1e999", "Hz", "too large"),
        *((text, "Hz", "not a number") for text in ("nan", ".inf", "", True, None, [1], "9" * 5000)),
    ],
    ids=lambda value: str(value)[:20],
)
def test_doubtful_quantities(text, unit, cause):
    with pytest.raises(ValueError, match=cause):
        parse_quantity(text, unit)


def test_powers_ratios_and_counts():
    assert [parse_power(text) for text in ("−10 dBm", "-10", "0.1 mW", "100 µW")] == [-10] * 4
    assert [parse_ratio(text) for text in ("1 %", "-40 dB", "1e-2")] == pytest.approx([0.01] * 3)
    assert [parse_count(text) for text in (1000, "1e3", "1,000", "1 000", "1k", "1000.0")] == [1000] * 6
    for parse, text in ((parse_power, "1 MW"), (parse_power, "3 dB"), (parse_count, "10.000"), (parse_count, "1.5")):
        with pytest.raises(ValueError, match=text):
            parse(text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("50+25j", 50 + 25j),
        ("50 - j25 Ω", 50 - 25j),
        ("(5e+1-1e-3j)", 50 - 1e-3j),
        ("-j1k", -1000j),
        ("1k+2kj", 1e3 + 2e3j),
        ("4k7", 4700),
    ],
)
def test_impedances(text, value):
    assert parse_impedance(text) == value


def test_formatting():
    assert [format_quantity(x, "Hz") for x in (0, 999, 1.5e9)] == ["0 Hz", "999 Hz", "1.5 GHz"]
    assert format_quantity(999.7e6, "Hz", 3) == "1 GHz"


@pytest.mark.parametrize(
    ("value", "digits", "shown"), [(9.52e-10, 2, "950 ps"), (2.4e-8, 1, "20 ns"), (1.26, 2, "1.3 s")]
)
def test_few_digits_bring_no_exponent(value, digits, shown):
    assert format_quantity(value, "s", digits) == shown
