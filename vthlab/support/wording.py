"""Numbers and names as people read them."""

import math


def with_sigma(value: float, sigma: float, unit: str, scale: float = 1.0) -> str:
    """Return `0.4512 ± 0.0013 V`: two digits of σ, and no more than five decimals."""
    if not (math.isfinite(value) and 0 < sigma < math.inf):
        return "unknown"
    decimals = min(max(1 - math.floor(math.log10(sigma * scale)), 0), 5)
    return f"{value * scale:.{decimals}f} ± {max(sigma * scale, 1e-5):.{decimals}f} {unit}"


def duration(seconds: float) -> str:
    """Return `45 s`, `12 min` or `2 h 05 min`."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02} min"


def printable(text: str) -> str:
    """Return the text with a space for each control character, and each byte that is no letter."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)


def counted(count: int, thing: str) -> str:
    """Return `1 file` or `2 files`."""
    return f"{count} {thing}{'' if count == 1 else 's'}"
