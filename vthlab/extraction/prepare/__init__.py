"""From a curve as measured to a clean `Branch`, and what can be wrong with it."""
