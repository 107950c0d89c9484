"""`vthlab init`: a commented bench file and plan to start from."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

import typer

from vthlab.errors import InputError

_SUBSITES_BEGIN = "# One table for each device"
_FIRST_PINS = {"gate": 3, "drain": 4, "ground": [1, 2]}  # As in the card's template.


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
    sim: Annotated[bool, typer.Option("--sim", help="A simulated bench, ready to run.")] = False,
    card: Annotated[
        bool, typer.Option("--card", help="With a switch matrix and a probe card.")
    ] = False,
    recipe: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Make the plan from this recipe. A shipped one, such as device-report, is "
            "also copied to recipe.toml.",
        ),
    ] = None,
) -> None:
    """Write a commented bench.toml and plan.toml."""
    from vthlab.bench.bench_file import bench_template

    templates = files("vthlab.wafer") / "templates"

    def template(name: str) -> str:
        return (templates / f"{name}.toml").read_text("utf-8")

    prober, plan = template("prober"), template("plan")
    if not sim:  # Many benches have no prober, and another instrument may be at that address.
        prober = prober.replace('model = "sentio"', 'model = "manual"')
        prober = prober.replace("address =", "# address =")
    bench = bench_template(sim) + prober
    if card:
        bench += template("matrix") + (template("simulated_card") if sim else "")
        plan = plan.partition(_SUBSITES_BEGIN)[0] + template("card_subsites")
    texts = {folder / "bench.toml": bench, folder / "plan.toml": plan}
    if recipe:
        texts |= _from_recipe(recipe, folder, plan, _FIRST_PINS if card else None)
    if existing := [str(path) for path in texts if path.exists()]:
        raise InputError(f"Will not overwrite {' and '.join(existing)}. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}.") from None
    bench_file, plan_file, *recipe_copy = texts
    print(f"Wrote {', '.join(map(str, [*recipe_copy, bench_file]))} and {plan_file}.")
    if sim:
        print(f"Next: vthlab wafer run {plan_file} --out {folder / 'run'}")
    else:
        print(f"Next: enter your instruments, then run vthlab check --bench {bench_file}")


def _from_recipe(
    source: str, folder: Path, plan: str, pins: dict[str, Any] | None
) -> dict[Path, str]:
    from vthlab.recipes import load_recipe, plan_text, shipped_recipes
    from vthlab.recipes.recipe import recipe_file

    head = plan.partition(_SUBSITES_BEGIN)[0]
    texts = {folder / "plan.toml": plan_text(load_recipe(source), head, pins)}
    if source in shipped_recipes():
        texts[folder / "recipe.toml"] = recipe_file(source).read_text("utf-8")
    return texts
