"""Messages name flags and settings as a terminal has them. Here they name the window's controls."""

import re

from vthlab.procedures import KINDS

_PHRASES = {
    "Add --from-names to use it.": "To use it, choose Open with… and tick the box for names.",
    "Give --from-names a pattern": "The command line can take a pattern",
    "Add --source if": "Give the Source voltage in Open with… if",
    "Then run again with --redo-failed": "Then press “Probe failed sites again”",
    "and with --redo-failed it probes": "and “Probe failed sites again” probes",
    "The same command": "“Resume”",
    "Add --vg and --id": "Give the columns",
    "Add --vg": "In Open with…, give the gate voltage as column",
    "add --vg": "in Open with…, give the gate voltage as column",
    "--out": "“Save in”",
    "--vg": "“Gate voltage column”",
    "--id": "“Drain current column”",
    "--vd": "“Drain voltage”",
}
_BENCH_KEYS = {"max_voltage": "Highest voltage", "max_current": "Highest current"}
# A word within a path, a file's name or quotes is the user's own.
_ALONE = r"(?<![\w/\\.'\"-]){}(?![\w/\\'\"-]|\.\w)"


def in_window_terms(text: str) -> str:
    """Return the text with each flag, and each setting's name, replaced by its control's title."""

    def setting(found: re.Match[str]) -> str:
        name = found[1] or found[2]
        for kind in KINDS.values():
            if name in (settings := kind.settings_for()):
                return f"“{settings[name].name}”"
        return found[0]

    def limit(found: re.Match[str]) -> str:
        return f"the {found[1].replace('_', '-')} unit's “{_BENCH_KEYS[found[2]]}”"

    for phrase, replacement in _PHRASES.items():
        text = re.sub(_ALONE.format(re.escape(phrase)), replacement, text)
    text = re.sub(rf"\b(gate|drain|back_gate)\.({'|'.join(_BENCH_KEYS)})\b", limit, text)
    # A plain word, such as "delay", is a setting's name only where a message begins with it.
    names = r"`?(?:([a-z]+(?:_[a-z]+)+)|(^[a-z]+(?=:| must | takes | needs )|(?<=`)[a-z]+(?=`)))`?"
    return re.sub(_ALONE.format(names), setting, text)
