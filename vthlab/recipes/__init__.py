"""Recipes: several tests on one device, each saved as an ordinary run."""

from vthlab.recipes.as_plan import plan_text
from vthlab.recipes.from_procedure import procedure_of, table_of
from vthlab.recipes.recipe import Recipe, load_recipe, save_recipe, shipped_recipes
from vthlab.recipes.running import RecipeRun

__all__ = [
    "Recipe",
    "RecipeRun",
    "load_recipe",
    "plan_text",
    "procedure_of",
    "save_recipe",
    "shipped_recipes",
    "table_of",
]
