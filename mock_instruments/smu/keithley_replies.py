"""The lines that a simulated Keithley 23x sends."""

from vthlab.mock_instruments.smu.keithley_cycle import Conversion, SourceMeasureCycle
from vthlab.mock_instruments.smu.keithley_state import pick_range
from vthlab.mock_instruments.smu.keithley_syntax import lay_out


def data_line(unit: SourceMeasureCycle, sample: Conversion, location: int) -> str:
    """One point, with the items and the format that G has chosen."""
    items, style, _ = unit.lists["G"]
    status = "O" if sample.over_limit else "N"
    over = sample.over_limit or sample.overflow
    measure_status = "O" if over else "Z" if unit.codes["Z"] else "N"
    mode = "PL" if sample.step.pulsed else "SW" if location else "DC"
    sourced, measured = "VI" if sample.source_range.volts else "IV"
    source, measure = sample.source_range, sample.measure_range
    fields = (
        (
            f"{status}S{mode}{sourced}",
            lay_out(sample.step.level, source.decade, 5, volts=source.volts),
        ),
        ("D", lay_out(sample.step.delay, 1, 5, volts=True)),
        (
            f"{measure_status}M{mode}{measured}",
            lay_out(sample.measured, measure.decade, 6, volts=measure.volts),
        ),
        ("T", lay_out(sample.time, 2, 6, volts=True)),
    )
    chosen = [field for bit, field in enumerate(fields) if items >> bit & 1]
    parts = [prefix + number if style < 2 else number for prefix, number in chosen]
    return ",".join([*parts, f"B{location:04d}"] if style == 0 and items > 1 else parts)


def status_word(unit: SourceMeasureCycle, number: int, stored_text: str) -> str:
    """The answer to U. Reading the errors or the warnings clears them."""
    codes, source = unit.codes | unit.source.codes, unit.source
    measured = "I" if unit.sources_voltage else "V"
    scale = pick_range(unit.ranges[measured == "V"], source.measure_range, source.compliance)

    def listed(letter: str) -> str:
        return ",".join(map(str, unit.lists[letter]))

    def coded(letters: str) -> str:
        return "".join(f"{letter}{codes[letter]}" for letter in letters)

    def unsigned(value: float) -> str:
        return lay_out(value, scale.decade, 5, volts=scale.volts).replace("+", "0", 1)

    match number:
        case 0:
            return f"{unit.model}A10"
        case 1 | 9:
            prefix, size, flags = (
                ("ERS", 26, unit.errors) if number == 1 else ("WRS", 10, unit.warnings)
            )
            word = prefix + "".join(str(int(position in flags)) for position in range(size))
            flags.clear()
            return word
        case 2:
            return f"DSP{stored_text:18}"
        case 3:
            items, style, lines = unit.lists["G"]
            mask, when = unit.lists["M"]
            return (
                f"MSTG{items:02d},{style},{lines}{coded('K')}M{mask:03d},{when}"
                f"{coded('NR')}T{listed('T')}{coded('VY')}"
            )
        case 4:
            return f"{measured}MPL,{source.measure_range:02d}F{listed('F')}{coded('OPSWZ')}"
        case 5:
            return f"{measured}CP{unsigned(source.compliance)}"
        case 6:
            return f"{measured}SP{unsigned(abs(unit.suppressed or 0.0))}"
        case 7:
            return "CSP00,0,1"
        case 8:
            return f"DSS{len(unit.sweep):04d}"
        case 10:
            held = (data_line(unit, s, n) for n, s in enumerate(unit.buffer, 1) if s.over_limit)
            return next(held, "")
        case _:
            return f"SMS{len(unit.buffer):04d}"
