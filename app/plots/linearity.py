"""Gain against level, from the bit-exact model."""

import numpy as np
from matplotlib.axes import Axes

from sigmabeam.design.errors import InputError
from sigmabeam.design.result import Design
from sigmabeam.plots.style import axes, finish
from sigmabeam.sim.measure.linear_range import lowest_level_db
from sigmabeam.sim.measure.linearity import TOLERANCE_DB, gain_probes

# A tone that is lost altogether is drawn at the bottom of this range.
_RANGE_DB = 6.0
# A plot shows the doubt in each point, so it can do with a shorter simulation than a verdict.
_EFFORT = 0.25


def plot_linearity(design: Design, beam: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A tone's gain against its level, relative to the gain at full scale, with 2σ error bars.

    `design` must be quantised. `beam` is a name, by default the first; a modulator alone needs
    none. Draws on `ax`, or on new axes, and returns them.
    """
    if design.plan is None:
        raise InputError("the design is not quantised, so its gain is the same at every level")
    probes = gain_probes(design)
    name = next(iter(probes)) if beam is None else f"beams.{beam}"
    if name not in probes:
        raise InputError(f"the design has no beam named {beam!r}")
    probe = probes[name]
    curve = probe.curve(lowest_level_db(design, probe), whole=True, effort=_EFFORT)
    levels_db, ratios, deviations = np.array([(curve.top_db, 1, 0), *curve.gains]).T

    def shown_db(ratio: np.ndarray) -> np.ndarray:
        return np.clip(20 * np.log10(np.maximum(ratio, 1e-9)), -_RANGE_DB, _RANGE_DB)

    errors_db = shown_db(ratios)
    bars_db = np.abs(shown_db(ratios + np.outer([-2, 2], deviations)) - errors_db)
    ax = axes(ax)
    ax.axhspan(-TOLERANCE_DB, TOLERANCE_DB, color="grey", alpha=0.15, linewidth=0)
    ax.plot(levels_db, errors_db, "C0.-", label="Simulated")
    ax.vlines(levels_db, errors_db - bars_db[0], errors_db + bars_db[1], color="C0", linewidth=0.7)
    if (reached_db := design.metrics.get(f"{name}.linear_to_db")) is not None:
        ax.axvline(reached_db, color="C2", linestyle=":", label=f"Linear to {reached_db:.0f} dBFS")
    if (required_db := design.spec.require.linear_to) is not None:
        ax.axvline(required_db, color="C3", linestyle="--", label="Required")
    ax.set(
        title="Gain against level",
        xlabel="Input level (dBFS)",
        ylabel="Gain error (dB)",
        ylim=(-1.05 * _RANGE_DB, 1.05 * _RANGE_DB),
    )
    return finish(ax)
