"""The fewest tap bits that meet each example's spec, by rounding and by the optimising quantiser.

The fair baseline is rounding a design that was solved with 1 dB of margin, as an engineer would. It
is not charged for what that margin costs the objective. The target is to need no more bits than the
better way of rounding.

Usage: python benchmarks/quantiser_bits.py [EXAMPLE ...]
"""

import sys
import time
from dataclasses import replace

from harness import EXAMPLES, Targets

import sigmabeam
from sigmabeam.design.beam import beam_problem
from sigmabeam.steps.design.integers import quantise_design


def quantised(design, cache, **keys):
    spec = sigmabeam.override(design.spec, {f"fixed_point.{k}": v for k, v in keys.items()})
    return quantise_design(replace(design, spec=spec), cache=cache)


def with_margin(design):
    """The design solved again with 1 dB to spare, which is how rounding is usually helped."""
    spec = design.spec
    beams = {}
    for name, beam in design.beams.items():
        first, *others = (
            replace(beam, ideal_taps=beam_problem(*bank, spec.signal, design.array).solve(1.0))
            for bank in spec.banks(name).items()
        )
        beams[name] = replace(first, steering=tuple(others))
    return replace(design, beams=beams)


def tap_bits(design, cache, **keys):
    """The fewest for the beams or, with no beam, for the loop."""
    if not design.beams:
        return quantised(design, cache, loop_tap_bits="auto", **keys).metrics["modulator.tap_bits"]
    return quantised(design, cache, tap_bits="auto", **keys).plan.beamformer.tap.bits


def rounded_bits(targets, name, design, cache):
    """Notes the bits that each way of rounding needs, and gives the fewer."""
    baselines = {"rounding": design}
    if design.beams:
        try:
            baselines["rounding after 1 dB of margin"] = with_margin(design)
        except sigmabeam.InfeasibleError:
            print(f"{name}: there is no design with 1 dB of margin")
    counts = []
    for way, floating in baselines.items():
        counts.append(tap_bits(floating, cache, quantiser="round"))
        targets.note(f"{name}: {way}", counts[-1], "bits")
        if name == "wideband_flat":
            built = quantised(floating, cache, tap_bits=counts[-1], quantiser="round")
            targets.note(f"{name}: its gain", built.metrics["beams.main.gain_db"], "dB")
    return min(counts)


def main():
    targets = Targets()
    for name in sys.argv[1:] or sorted(path.stem for path in EXAMPLES.glob("*.toml")):
        spec = sigmabeam.load_spec(EXAMPLES / f"{name}.toml")
        if spec.signal.architecture == "analogue" or any(b.taps_file for b in spec.beams.values()):
            continue
        design = sigmabeam.optimise(spec, jobs=1)
        cache = {}
        rounded = rounded_bits(targets, name, design, cache)
        start = time.process_time()
        targets.at_most(f"{name}: optimised", tap_bits(design, cache), rounded, "bits")
        targets.note(f"{name}: that took", time.process_time() - start, "CPU s")
        for bits in (6, 5, 4) if name == "wideband_flat" else ():
            built = quantised(design, cache, tap_bits=bits)
            margin_db = min(requirement.margin for requirement in built.built.requirements)
            targets.at_least(f"{name}, {bits} bits: least margin", margin_db, 0, "dB")
            gain_db = built.metrics["beams.main.gain_db"]
            targets.at_least(
                f"{name}, {bits} bits: gain", gain_db, 21.95 if bits > 4 else 21.9, "dB"
            )
    targets.finish()


if __name__ == "__main__":
    main()
