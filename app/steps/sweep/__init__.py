"""The `sweep` command: one spec, designed over a grid of values for some of its keys."""
