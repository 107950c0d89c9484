"""`vthlab methods`."""

from typing import Any

from vthlab.cli import output

_CURVES = {
    "linear": "a linear curve",
    "saturated": "a saturated curve",
    "either": "a linear or a saturated curve",
    "pair": "a linear and a saturated curve",
}


def methods(json: output.JsonFlag = False) -> None:
    """List the extraction methods and their options."""
    from vthlab.extraction import METHODS
    from vthlab.extraction.options import RANGES, type_of

    rows: list[dict[str, Any]] = [
        {
            "name": method.name,
            "summary": method.summary,
            "regime": method.regime,
            "options": {
                name: {"default": default, "unit": "V" if name in RANGES else type_of(name).unit}
                for name, default in method.options.items()
            },
        }
        for method in METHODS.values()
    ]
    if json:
        output.print_json({"methods": rows})
        return
    print(f"{'auto':19}Chooses one of these to suit the curve")
    for row in rows:
        print(f"{row['name']:19}{row['summary']}\n{'':21}needs {_CURVES[row['regime']]}")
        if options := [_option(name, **option) for name, option in row["options"].items()]:
            print(f"{'':21}options: {', '.join(options)}")
    print("\nChoose one with --method NAME, and give its options as --option NAME=VALUE.")
    print("`window` is the fit range, such as 0.4:0.9. `overdrive` is one counted from Vth.")


def _option(name: str, default: object, unit: str) -> str:
    if default is None:
        return f"{name} ({unit})" if unit else name
    shown = f"{default:g}" if isinstance(default, float) else default
    return f"{name}={shown}{unit}"
