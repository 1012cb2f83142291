"""The adders and the SNDR of the default loops, beside those of taps rounded to 8 bits."""

from harness import EXAMPLES, Targets

import sigmabeam
from sigmabeam.design.array import unit_vectors
from sigmabeam.design.fixed.lattice.digits import signed_digits
from sigmabeam.design.fixed.loop.rounding import round_modulator
from sigmabeam.design.plan import Plan
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.sim import stimuli
from sigmabeam.sim.measure import farfield
from sigmabeam.sim.samples import run_model

TOWARD = unit_vectors(20)
AMPLITUDES = {"transmitter": 0.6, "pipelined": 0.6, "skewed": 0.5}


def sndr_db(design, modulator, amplitude):
    """Of a tone on every element of the modulator alone."""
    array, signal = design.array, design.spec.signal
    tone_hz = stimuli.default_tone_hz(signal)
    tone = stimuli.steered_tone(array, signal, tone_hz, TOWARD, 2**17, amplitude)
    output = run_model(Plan(signal.rate_hz, modulator=modulator), tone)[256:]
    return float(farfield.sndr(array, signal, output, tone_hz, TOWARD))


def adders(modulator):
    return int(signed_digits([tap.value for tap in modulator.taps]).sum())


def main():
    targets = Targets()
    for name, amplitude in AMPLITUDES.items():
        spec = sigmabeam.load_spec(EXAMPLES / f"{name}.toml")
        design = sigmabeam.quantise(sigmabeam.optimise(spec, jobs=1))
        forms = {
            "floating": round_modulator(design.modulator, spec.modulator),
            "rounded": round_modulator(
                design.modulator, spec.modulator, FixedPointSpec(loop_tap_bits=8)
            ),
            "built": design.plan.modulator,
        }
        levels = {form: sndr_db(design, plan, amplitude) for form, plan in forms.items()}
        for form, level_db in levels.items():
            targets.note(f"{name}, {form}: SNDR", level_db, "dB")
        for form in ("rounded", "built"):
            targets.note(f"{name}, {form}: adders", adders(forms[form]))
        targets.note(f"{name}, built: error word", forms["built"].error.bits, "bits")
        share = adders(forms["built"]) / adders(forms["rounded"])
        if name == "skewed":
            targets.at_least(f"{name}: SNDR", levels["built"], 31.5, "dB")
        else:
            targets.at_most(f"{name}: share of the adders", share, 1 / 3)
            targets.at_most(f"{name}: SNDR lost", levels["rounded"] - levels["built"], 1, "dB")
    targets.finish()


if __name__ == "__main__":
    main()
