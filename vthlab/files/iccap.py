"""Keysight IC-CAP `.mdm` files."""

import re

import numpy as np

from vthlab.curve import Curve
from vthlab.units import ZERO_CELSIUS, parse_quantity


def read_mdm(text: str) -> list[Curve]:
    values = dict(re.findall(r'^\s*(\S+) "\s*(.+?)\s*"', text, re.MULTILINE))
    sizes = {
        name: parse_quantity(values[key], "m")
        for name, key in (("width", "MAIN.W"), ("length", "MAIN.L"))
        if key in values
    }
    kelvin = float(values["TEMP"]) + ZERO_CELSIUS if "TEMP" in values else None
    curves = []
    for block in re.findall(r"BEGIN_DB(.*?)END_DB", text.upper(), re.DOTALL):
        bias = {k: float(v) for k, v in re.findall(r"ICCAP_VAR\s+(\S+)\s+(\S+)", block)}
        names, *rows = block.partition("#")[2].strip().splitlines()
        data = dict(zip(names.split(), np.loadtxt(rows).T, strict=True))
        curves.append(
            Curve(
                data["VG"],
                data["ID"],
                bias.get("VD"),
                vb=bias.get("VB"),
                ig=data.get("IG"),
                temperature=kelvin,
                width=sizes.get("width"),
                length=sizes.get("length"),
            )
        )
    return curves
