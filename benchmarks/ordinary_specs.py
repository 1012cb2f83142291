"""Designs seeded random specs of ordinary size: none may crash, lose in silence, or take long.

    python benchmarks/ordinary_specs.py [COUNT [FIRST_SEED [JOBS]]]

Each spec is designed in a fresh process. `--one SEED` designs one here, and prints what happened.
"""

import json
import math
import resource
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import cycle

import numpy as np
from harness import EXAMPLES, Targets

SUPPORTS = ("independent", "strict", "time-skewed", "scanning", "factorable")
BOUNDS = (None, "power_bound", "peak_gain", "peak_ntf_gain")
RATE_HZ = 64e6
MOST_SECONDS = 60
MOST_MEGABYTES = 1000
# The default `loop_loss` and `tap_loss`.
LOOP_ALLOWANCE_DB = 0.75
BEAM_ALLOWANCE_DB = 0.1
# What the automatic words may lose together.
WORDS_ALLOWANCE_DB = 0.3
# A loop's SNDR scatters from tone to tone, so a loss is a mean, less the doubt in that mean.
TONES = 48
STANDARD_ERRORS = 3


def draw(seed: int) -> dict:
    """A spec. Sizes are uniform in their logarithm, and the seeds cycle through the kinds."""
    rng = np.random.default_rng([12, seed])

    def size(low, high):
        return round(math.exp(rng.uniform(math.log(low), math.log(high))))

    oversampling = size(4, 256)
    width_hz = RATE_HZ / 2 / oversampling
    low_pass = seed // 20 % 2 == 0
    centre_hz = width_hz / 2 if low_pass else RATE_HZ * rng.choice([0.25, rng.uniform(0.1, 0.4)])
    band = [centre_hz - width_hz / 2, centre_hz + width_hz / 2]
    levels = size(2, 16)
    modulator = {
        "levels": levels,
        "taps": size(2, 64),
        "support": SUPPORTS[seed % 5],
        "drive": round(rng.uniform(0.25, 0.6), 2),
    }
    if reach := int(rng.integers(4)):
        modulator["reach"] = reach
    power = (levels - 1) * rng.uniform(0.5, 1.5)
    values = {
        "power_bound": power,
        "peak_gain": 1.3 * power**0.5,
        "peak_ntf_gain": (1.3 + power) ** 0.5,
    }
    if bound := BOUNDS[seed // 5 % 4]:
        modulator[bound] = round(values[bound], 2)
    spec = {
        "array": {"count": size(1, 16), "spacing": 3e8 / band[1] * rng.uniform(0.15, 0.5)},
        "signal": {"band": band, "sample_rate": RATE_HZ},
        "modulator": modulator,
        "fixed_point": {},
    }
    if rng.random() < 0.4:
        # A low-pass beam near broadside needs few taps to steer, however slow its band.
        azimuth = round(rng.uniform(-40, 40) / (oversampling if low_pass else 1), 2)
        spec["beams"] = {
            "main": {
                "toward": {"azimuth": azimuth},
                "taps": size(2, 64),
                "response": {"rms_error": -int(rng.integers(20, 41))},
            }
        }
        if not low_pass and rng.random() < 0.5:
            spec["signal"] |= {
                "architecture": "upconverting",
                "interpolation": min(oversampling, 4),
            }
    return spec


def examine(data: dict) -> dict:
    """Design a spec, with NumPy's warnings as errors. Any fault is under "fault"."""
    import sigmabeam
    from sigmabeam.design.errors import InfeasibleError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            floating = sigmabeam.optimise(sigmabeam.parse_spec(data), jobs=1)
            design = sigmabeam.quantise(floating)
    except InfeasibleError:
        return _usage() | {"infeasible": True}
    except Exception as error:
        return _usage() | {"fault": f"{type(error).__name__}: {error}"}
    return _usage() | {"metrics": design.metrics, "warnings": design.warnings} | _losses(design)


def _losses(design) -> dict:
    """The built loop's loss of SNDR, and a fault if any loss was kept quiet."""
    losses_db = _tone_losses_db(design)
    doubt_db = STANDARD_ERRORS * losses_db.std(ddof=1) / math.sqrt(TONES)
    seen_db = losses_db.mean() - doubt_db - WORDS_ALLOWANCE_DB
    excesses = {
        "loop_loss": max(design.metrics["modulator.tap_loss_db"], seen_db) - LOOP_ALLOWANCE_DB,
        "tap_loss": design.metrics.get("beams.main.tap_loss_db", 0) - BEAM_ALLOWANCE_DB - 1e-3,
    }
    said = " ".join(design.warnings)
    outcome = {"loss_db": float(losses_db.mean())}
    for key, excess in excesses.items():
        if excess > 0 and key not in said:
            outcome["fault"] = f"{excess:.2f} dB more than {key} was lost in silence"
    return outcome


def _tone_losses_db(design) -> np.ndarray:
    """The floating loop's SNDR less the built one's, on random tones that no search saw."""
    from sigmabeam.loop_analysis import LoopAnalysis
    from sigmabeam.sim.measure.records import record_length
    from sigmabeam.sim.measure.trials import Trial

    floating = LoopAnalysis(
        replace(design, plan=None, modulator=replace(design.modulator, taps=None))
    )
    signal = design.spec.signal
    count = record_length(signal, len(design.array), 256, budget=2**17)
    tones_hz = np.interp(np.random.default_rng(0).uniform(0.05, 0.95, TONES), (0, 1), signal.band)
    losses_db = []
    for direction, tone_hz in zip(cycle(floating.directions), tones_hz):
        trial = Trial(design.array, signal, direction, count, tone_hz)
        built_db = trial.sndr_db(design.plan.modulator, floating.drive)
        losses_db.append(trial.sndr_db(floating.plan, floating.drive) - built_db)
    return np.array(losses_db)


def _usage() -> dict:
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return {"seconds": usage.ru_utime + usage.ru_stime, "megabytes": megabytes}


def _in_fresh_process(name: str) -> dict:
    def limit():
        resource.setrlimit(resource.RLIMIT_CPU, (2 * MOST_SECONDS, 2 * MOST_SECONDS))

    command = [sys.executable, __file__, "--one", name]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit, check=False)
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] if done.returncode > 0 else "stopped"
        return {"seconds": 2 * MOST_SECONDS, "megabytes": 0, "fault": cause}
    return json.loads(done.stdout)


def _row(outcome: dict) -> str:
    row = f"{outcome['seconds']:6.1f} s {outcome['megabytes']:5.0f} MB"
    if "metrics" in outcome:
        row += f" {outcome['metrics']['modulator.adders']:6.0f} adders"
        row += f" {outcome['loss_db']:6.2f} dB lost {len(outcome['warnings']):2} warnings"
    return f"{row} {outcome.get('fault', 'infeasible' if 'infeasible' in outcome else '')}"


def main(count: int = 200, first: int = 0, jobs: int = 1) -> None:
    baseline = _in_fresh_process("transmitter")["seconds"]
    seeds = range(first, first + count)
    outcomes = []
    with ThreadPoolExecutor(jobs) as pool:
        for seed, outcome in zip(seeds, pool.map(_in_fresh_process, map(str, seeds)), strict=True):
            outcomes.append(outcome)
            print(f"{seed:4}", _row(outcome), flush=True)
    seconds = [outcome["seconds"] for outcome in outcomes]
    targets = Targets()
    targets.note("Refused as infeasible", sum("infeasible" in outcome for outcome in outcomes))
    targets.at_most("Faults", sum("fault" in outcome for outcome in outcomes), 0, "")
    losses_db = [outcome["loss_db"] for outcome in outcomes if "loss_db" in outcome]
    targets.note("Median loss of SNDR", np.median(losses_db), "dB")
    targets.note("Median CPU time, over transmitter.toml's", np.median(seconds) / baseline, "×")
    targets.note("Most CPU time, over transmitter.toml's", max(seconds) / baseline, "×")
    targets.at_most("Most CPU time", max(seconds), MOST_SECONDS, "s")
    targets.at_most("Most memory", max(o["megabytes"] for o in outcomes), MOST_MEGABYTES, "MB")
    targets.finish()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        import tomllib

        name = sys.argv[2]
        example = EXAMPLES / f"{name}.toml"
        print(
            json.dumps(
                examine(draw(int(name)) if name.isdigit() else tomllib.loads(example.read_text()))
            )
        )
    else:
        main(*map(int, sys.argv[1:]))
