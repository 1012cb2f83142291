"""Exporting a design's taps for other tools."""

from pathlib import Path

import numpy as np

from sigmabeam.design.errors import InputError
from sigmabeam.design.fixed.lattice.digits import signed_bits
from sigmabeam.design.formats.taps.writing import TapSet, write_taps
from sigmabeam.design.loop.filters import LoopFilter
from sigmabeam.design.result import Design
from sigmabeam.design.weights import write_weights


def export_taps(
    design: Design, path: str | Path, *, beam: str | None = None, bank: int = 0, loop: bool = False
) -> None:
    """Write a beam's taps or the loop filter, in the format of the file's extension.

    `.npy`, `.csv` and `.mat` hold the values built, or the floating ones if the design is not
    quantised. `.coe`, `.mif`, `.mem` or `.hex` (for `$readmemh`) and `.h` hold the integers. An
    analogue design has no taps, and gives a `.csv` of its weights' settings.

    Args:
        design: The design.
        path: The file to write.
        beam: The beam whose taps [element, tap] are written. It may be left out if there is only
            one.
        bank: Which of its directions: 0 is `toward`, and the rest follow its `steering` table.
        loop: Write the loop filter instead, as [channel, source × lag]. That is the default for a
            design without beams.
    """
    if design.spec.signal.architecture == "analogue":
        if Path(path).suffix.lower() != ".csv":
            raise InputError(f"{path}: the settings of analogue weights are written to .csv files")
        write_weights(design, path, beam=beam)
        return
    if loop and beam is not None:
        raise InputError("export a beam or the loop filter, not both to one file")
    alone = beam is None and not design.beams
    write_taps(path, _loop_taps(design) if loop or alone else _beam_taps(design, beam, bank))


def _beam_taps(design: Design, name: str | None, bank: int) -> TapSet:
    if name is None and len(design.beams) == 1:
        (name,) = design.beams
    if name is None or name not in design.beams:
        cause = "say which beam to export" if name is None else f"there is no beam named {name!r}"
        raise InputError(f"{cause}; the design has {', '.join(design.beams) or 'none'}")
    banks = design.beams[name].banks
    if not 0 <= bank < len(banks):
        raise InputError(f"beam {name!r} has the banks 0 to {len(banks) - 1}, not {bank}")
    chosen = banks[bank]
    if chosen.taps is None or design.plan is None or design.plan.beamformer is None:
        return TapSet(name, chosen.final_taps)
    return TapSet(name, chosen.taps, step=chosen.tap_step, bits=design.plan.beamformer.tap.bits)


def _loop_taps(design: Design) -> TapSet:
    loop = design.modulator
    plan = design.plan and design.plan.modulator
    if loop is None:
        raise InputError("the design has no modulator, and so no loop filter to export")
    channels = len(loop.skew)
    taps = LoopFilter.from_taps(channels, loop.final_taps)
    dense = np.zeros((channels, channels, taps.last_lag + 1))
    dense[*taps.index.T] = taps.gains
    step = 2.0**-plan.tap_fraction if plan else None
    bits = signed_bits([tap.value for tap in plan.taps]) if plan else None
    axes = f"channel, source, lag 0 to {taps.last_lag}"
    return TapSet("loop", dense.reshape(channels, -1), axes, step, bits)
