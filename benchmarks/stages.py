"""The staged examples: the time and memory of their design, and what their Verilog does to tones.

python benchmarks/stages.py [EXAMPLE ...]

The tones are made and measured with numpy alone, so that no figure rests on the design's own.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import COMMAND, EXAMPLES, Targets, children_cpu_seconds, run_python

import sigmabeam
from sigmabeam.sim import pdm

# The least SNDR of each, in dB.
SNDRS = {
    "staged_transmitter": 38.5,
    "audio_dac": 110,
    "two_bands": 70,
    "pdm_microphones": 92,
    "loudspeakers": 100,
}
# Places in the band, none of them a simple fraction.
SHARES = (0.043, 0.211, 0.467, 0.683, 0.949)
# Samples at the beam's rate: left out while the chain settles, and then measured.
SETTLING = 256
RECORD = 4096
# Under this Kaiser window a tone is 150 dB down beyond so many bins.
BETA = 20
TONE_BINS = 8


def arrivals_s(design, toward):
    """How much earlier than the array's origin each element meets a wave from `toward`."""
    azimuth = np.radians(toward.azimuth)
    return design.positions_m @ [np.sin(azimuth), np.cos(azimuth), 0] / design.array.wave_speed


def spectrum(samples, rate_hz):
    """The frequencies [bin] and the phasors [bin, channel] of real `samples` [n, channel]."""
    window = np.kaiser(len(samples), BETA)[:, None]
    return np.fft.rfftfreq(len(samples), 1 / rate_hz), np.fft.rfft(samples * window, axis=0)


def powers(frequency_hz, phasors, tone_hz, band_hz):
    """The power of the tone, and of all else in the band."""
    power = np.abs(phasors) ** 2
    tone = np.abs(frequency_hz - tone_hz) <= TONE_BINS * frequency_hz[1]
    in_band = (band_hz[0] <= frequency_hz) & (frequency_hz <= band_hz[1])
    return power[tone].sum(), power[in_band & ~tone].sum()


def decibels(power, reference):
    return 10 * np.log10(power / reference)


def transmitted(folder, design, share):
    """By beam, the far field's SNDR with a full-scale tone on every beam."""
    signals = {name: design.spec.signal_of(name) for name in design.beams}
    tones_hz = {name: np.interp(share, (0, 1), signal.band) for name, signal in signals.items()}
    rate_hz = design.plan.sample_rate_hz
    factor = design.plan.interpolation
    time_s = np.arange(SETTLING + RECORD) * factor / rate_hz
    offsets_hz = [tones_hz[name] - signal.carrier_hz for name, signal in signals.items()]
    tones = np.exp(2j * np.pi * np.outer(time_s, offsets_hz))
    tones = tones if design.plan.beamformer.complex_beams else tones.real
    output = sigmabeam.simulate(folder, tones, engine="rtl")[SETTLING * factor :]
    frequency_hz, phasors = spectrum(output, rate_hz)
    sndrs = {}
    for name, signal in signals.items():
        early_s = arrivals_s(design, design.spec.beams[name].toward)
        field = np.sum(phasors * np.exp(2j * np.pi * np.outer(frequency_hz, early_s)), axis=1)
        sndrs[name] = decibels(*powers(frequency_hz, field, tones_hz[name], signal.band))
    return sndrs


def received(folder, design, share, toward):
    """The powers of the tone and of the noise for a PDM tone from `toward`.

    They are given for the beam, and for perfect delays and a perfect decimator on the same bits.
    """
    signal = design.spec.signal
    tone_hz = np.interp(share, (0, 1), signal.band)
    time_s = np.arange((SETTLING + RECORD) * signal.interpolation) / signal.rate_hz
    early_s = arrivals_s(design, toward)
    bits = pdm.modulate(0.4 * np.cos(2 * np.pi * tone_hz * (time_s[:, None] + early_s)))
    output = sigmabeam.simulate(folder, bits, engine="rtl")[SETTLING:]
    frequency_hz, phasors = spectrum(output, signal.rate_hz / signal.interpolation)
    each = spectrum(bits[SETTLING * signal.interpolation :], signal.rate_hz)[1][: len(phasors)]
    perfect = np.sum(each * np.exp(-2j * np.pi * np.outer(frequency_hz, early_s)), axis=1)
    return [powers(frequency_hz, beam, tone_hz, signal.band) for beam in (phasors[:, 0], perfect)]


def microphones(name, folder, design, targets):
    (beam,) = design.spec.beams.values()
    tones = np.array([received(folder, design, share, beam.toward) for share in SHARES])
    built, perfect = tones.transpose(1, 2, 0)
    nulls = np.array([received(folder, design, s, beam.nulls[0].toward)[0][0] for s in SHARES])
    # The null is 30 dB below 1, and the beam may be 0.16 dB short of that.
    targets.at_most(f"{name}: null, against the beam", decibels(nulls, built[0]).max(), -29.8, "dB")
    sndrs_db = decibels(*built)
    perfect_db = decibels(*perfect)
    targets.at_least(f"{name}: SNDR, median of 5 tones", np.median(sndrs_db), SNDRS[name], "dB")
    # A source's own third harmonic is the same on every microphone, so no beam can lessen it.
    targets.note(f"{name}: SNDR, worst of 5 tones", sndrs_db.min(), "dB")
    targets.note(f"{name}: the same, perfectly decimated", perfect_db.min(), "dB")
    targets.at_most(f"{name}: SNDR lost to that, worst", (perfect_db - sndrs_db).max(), 0.75, "dB")


def dac_images_db(folder, design):
    """The highest image at the beamformer's output, from the Verilog of the spec less its loop."""
    signal = design.spec.signal
    spec = sigmabeam.load_spec(EXAMPLES / "audio_dac.toml", {"modulator": None, "require": None})
    alone = sigmabeam.make_design(spec, folder)
    assert alone.beams["audio"].staging == design.beams["audio"].staging
    levels = []
    for tone_hz in np.interp((*SHARES, 1), (0, 1), signal.band):
        turns = tone_hz * signal.interpolation / signal.rate_hz * np.arange(SETTLING + RECORD)
        output = sigmabeam.simulate(folder, 0.99 * np.cos(2 * np.pi * turns), engine="rtl")
        frequency_hz, phasors = spectrum(output[SETTLING * signal.interpolation :], signal.rate_hz)
        power = np.abs(phasors[:, 0]) ** 2
        levels.append(decibels(power[frequency_hz > 24e3].max(), power.max()))
    return max(levels)


def measure(name, scratch, targets):
    folder = Path(scratch, name)
    start = children_cpu_seconds()
    _, megabytes = run_python(*COMMAND, "design", EXAMPLES / f"{name}.toml", "-o", folder)
    targets.at_most(f"{name}: design, CPU", children_cpu_seconds() - start, 30, "s")
    targets.at_most(f"{name}: design, memory", megabytes, 500, "MB")
    design = sigmabeam.load_design(folder)
    if design.plan.receive:
        microphones(name, folder, design, targets)
        return
    sndrs = [transmitted(folder, design, share) for share in SHARES]
    for beam in design.beams:
        worst_db = min(each[beam] for each in sndrs)
        targets.at_least(f"{name}: SNDR of {beam}, worst of 5 tones", worst_db, SNDRS[name], "dB")
    if name == "audio_dac":
        images_db = dac_images_db(Path(scratch, "no loop"), design)
        targets.at_most(f"{name}: highest image", images_db, -90, "dB")


def main():
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        # The models are compiled at their first use, which is no part of a design's time.
        run_python(*COMMAND, "design", EXAMPLES / "staged_transmitter.toml", "-o", scratch)
        for name in sys.argv[1:] or SNDRS:
            measure(name, scratch, targets)
    targets.finish()


if __name__ == "__main__":
    main()
