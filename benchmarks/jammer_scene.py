"""A simulated jammer scene through the Verilog of `examples/jammers.toml`, before and after.

The scene is made with numpy alone: the wanted signal, the example's three jammers, and white noise
20 dB under the signal at each element. The baseline is the same spec designed for the least noise
gain. One design is told the jammers, and another is given only a recording of them, made at another
time. The scene is then played again on an array with gain and phase errors that no spec states.

Usage: python benchmarks/jammer_scene.py [FIGURE.png]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import EXAMPLES, Targets

import sigmabeam

SPEC = sigmabeam.load_spec(EXAMPLES / "jammers.toml")
BEAM = SPEC.beams["main"]
SAMPLES = 2**15
SETTLING = 64
# The wanted signal's rms, at which the jammers leave the input word 15 dB of headroom.
WANTED_RMS = 0.003
NOISE_DB = -20
FREQUENCY_HZ = SPEC.signal.shift_hz + SPEC.signal.rate_hz * np.fft.fftfreq(SAMPLES)
# Each element's error: 0.2 dB and 2° rms.
ERRORS = np.exp([0.023, 0.035j] @ np.random.default_rng(7).normal(size=(2, SPEC.array.count)))


def wave(rng, azimuth, band, level_db):
    """Gaussian noise over `band`, or a tone, as each element receives it: [sample, element]."""
    nearest = np.abs(FREQUENCY_HZ - np.clip(FREQUENCY_HZ, *band))
    spectrum = (rng.normal(size=(SAMPLES, 2)) @ [1, 1j]) * (nearest == nearest.min())
    x_m = SPEC.array.spacing * (np.arange(SPEC.array.count) - (SPEC.array.count - 1) / 2)
    leads_s = x_m * np.sin(np.radians(azimuth)) / SPEC.array.wave_speed
    steering = np.exp(2j * np.pi * np.outer(FREQUENCY_HZ, leads_s))
    samples = np.fft.ifft(spectrum[:, None] * steering, axis=0)
    return samples * WANTED_RMS * 10 ** (level_db / 20) / np.sqrt(np.mean(np.abs(samples) ** 2))


def scene(seed, errors=1.0):
    """The wanted signal, and all else, each [sample, element]."""
    rng = np.random.default_rng(seed)
    wanted = wave(rng, BEAM.toward.azimuth, SPEC.signal.band, 0)
    jammers = sum(
        wave(rng, each.toward.azimuth, each.band or SPEC.signal.band, each.level)
        for each in BEAM.interferers
    )
    noise = rng.normal(size=(*wanted.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return wanted * errors, jammers * errors + noise * WANTED_RMS * 10 ** (NOISE_DB / 20)


def build(folder, kind, errors=1.0):
    """Design the beam into `folder`: the "baseline", or for the jammers "stated" or "recorded"."""
    keys = {}
    if kind == "baseline":
        keys = dict.fromkeys(["interferers", "minimize", "loading"])
    if kind == "recorded":
        folder.mkdir(parents=True, exist_ok=True)
        np.save(folder / "noise.npy", scene(1, errors)[1])
        keys = {"interferers": None, "noise_file": str(folder / "noise.npy")}
    spec = sigmabeam.override(SPEC, {f"beams.main.{key}": value for key, value in keys.items()})
    return sigmabeam.make_design(spec, folder)


def outputs(folder, engine, errors=1.0):
    """The output for the wanted signal alone, and what the whole scene adds to that."""
    wanted, others = scene(2, errors)
    alone, together = (
        sigmabeam.simulate(folder, samples, engine=engine)[SETTLING:, 0]
        for samples in (wanted, wanted + others)
    )
    return alone, together - alone


def ratio_db(signal, rest):
    return 10 * np.log10(np.mean(np.abs(signal) ** 2) / np.mean(np.abs(rest) ** 2))


def draw(path, results):
    """The spectrum of all but the wanted signal, relative to that signal's density."""
    from matplotlib.figure import Figure
    from scipy.signal import welch

    figure = Figure((7.5, 3.6), layout="constrained")
    ax = figure.subplots()
    for label, pair in results.items():
        cycles, (signal, rest) = welch(np.array(pair), detrend=False, return_onesided=False)
        megahertz = (SPEC.signal.shift_hz + SPEC.signal.rate_hz * np.fft.fftshift(cycles)) / 1e6
        levels_db = 10 * np.log10(np.fft.fftshift(rest) / np.median(signal[np.abs(cycles) < 0.3]))
        ax.plot(megahertz, levels_db, lw=1, label=f"{label}: SINR {ratio_db(*pair):.1f} dB")
    ax.hlines(0, *np.divide(SPEC.signal.band, 1e6), color="k", lw=1.5, label="The wanted signal")
    ax.set(xlabel="Frequency (MHz)", ylabel="Jammers and noise (dB)", ylim=(-45, 75))
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small", ncols=2, loc="upper right")
    figure.savefig(path, dpi=100, metadata={"Software": None})


def main():
    targets = Targets()
    results = {"One element": tuple(part[:, 0] for part in scene(2))}
    targets.note("SINR at one element", ratio_db(*results["One element"]), "dB")
    with tempfile.TemporaryDirectory() as scratch:
        for kind in ("baseline", "stated", "recorded"):
            folder = Path(scratch) / kind
            metrics = build(folder, kind).metrics
            results[kind.capitalize()] = pair = outputs(folder, "rtl")
            targets.note(f"{kind}: SINR from the Verilog", ratio_db(*pair), "dB")
            targets.note(f"{kind}: tap bits", metrics["beams.main.tap_bits"])
            targets.note(f"{kind}: LUTs, estimated", metrics["cost.built.luts"])
            if kind == "recorded":
                # The recording is then made with the faulty array too.
                folder = Path(scratch) / "recorded on the faulty array"
                build(folder, kind, ERRORS)
            faulty_db = ratio_db(*outputs(folder, "rtl", ERRORS))
            targets.note(f"{kind}: SINR with element errors", faulty_db, "dB")
    # With no jammers at all, eight elements gain 9 dB on the white noise.
    ideal_db = 10 * np.log10(SPEC.array.count) - NOISE_DB
    for kind in ("Stated", "Recorded"):
        short_db = ideal_db - ratio_db(*results[kind])
        targets.at_most(f"{kind.lower()}: short of the SINR with no jammers", short_db, 2, "dB")
    if sys.argv[1:]:
        draw(sys.argv[1], results)
    targets.finish()


if __name__ == "__main__":
    main()
