"""Choosing the modulator's `"auto"` keys by simulating the bit-exact loop."""

from typing import Any

from sigmabeam.design.array import Array
from sigmabeam.design.measurement import Measurement
from sigmabeam.design.spec import Spec


def tune(spec: Spec, array: Array) -> tuple[dict[str, Any], Measurement]:
    """A value for each `"auto"` under its dotted key, and the SNDR that the choice gives."""
    if spec.modulator is None or not spec.modulator.auto_keys:
        return {}, Measurement()
    # The search needs the compiled models, which are slow to import.
    from sigmabeam.tuning.search import search

    return search(spec, array)
