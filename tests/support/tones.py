"""A tone's SNDR and SFDR from a design's output samples, by plain numpy."""

import numpy as np

from sigmabeam.sim.samples import run_model


def line_ratios_db(samples, place, band_bins):
    """The tone on bin `place` over the rest of the bins, and over their largest line."""
    window = np.sin(np.pi * np.arange(len(samples)) / len(samples)) ** 4
    power = np.abs(np.fft.rfft(window * samples)) ** 2
    tone = power[place - 2 : place + 3].sum()
    power[place - 2 : place + 3] = 0
    rest = power[band_bins[0] : band_bins[1] + 1]
    return 10 * np.log10(tone / np.array([rest.sum(), np.convolve(rest, np.ones(5)).max()]))


def tone_ratios_db(design, amplitude, share=0.37, count=2**17, bank=0):
    """For a real tone that lies at `share` of the band, in the first output channel."""
    signal = design.spec.signal
    bins = [round(hz / signal.rate_hz * count) for hz in signal.band]
    place = round(np.interp(share, (0, 1), bins)) | 1
    tone = amplitude * np.sin(2 * np.pi * (place * np.arange(count + 1024) % count) / count)
    return line_ratios_db(run_model(design.plan, tone, bank=bank)[-count:, 0], place, bins)


def loop_sndr_db(design, share=0.37):
    """Of a modulator of one channel, at its drive."""
    return tone_ratios_db(design, design.spec.modulator.drive, share)[0]
