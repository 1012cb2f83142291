"""The `design` command: optimise in floating point, quantise, and save."""
