import numpy as np
import pytest

from sigmabeam.sim.measure.spectra import split_tone
from sigmabeam.sim.samples import run_model
from support.quantised import band_filters, own_taps_design, quantised

RATE_HZ = 80e6


def design_at(folder, centre_hz, direction):
    taps = band_filters(2, 48, centre_hz / RATE_HZ)
    band = [centre_hz - 1e6, centre_hz + 1e6]
    signal = {"architecture": "upconverting", "interpolation": 4, "direction": direction}
    return quantised(own_taps_design(folder, taps, band=band, **signal))


@pytest.mark.parametrize(
    ("centre_hz", "entries"), [(20e6, None), (25e6, 4), (13e6, 20), (17_123_456.7, 4096)]
)
@pytest.mark.parametrize("direction", ["transmit", "receive"])
def test_the_beam_is_centred_on_any_carrier(tmp_path, centre_hz, entries, direction):
    design = design_at(tmp_path, centre_hz, direction)
    mixer, beam = design.plan.beamformer.mixer, design.beams["beam0"]
    assert (mixer and len(mixer.cos)) == entries
    cycles, offset = (centre_hz + 0.3e6) / RATE_HZ, 0.3e6 * 4 / RATE_HZ
    response = beam.gain * beam.taps @ np.exp(-2j * np.pi * cycles * np.arange(48))
    if direction == "transmit":
        output = run_model(design.plan, 0.9 * np.exp(2j * np.pi * offset * np.arange(1024)))
        found, wanted = split_tone(output, cycles)[0], 0.9 * response / 4
    else:
        tone = 0.9 * np.cos(2 * np.pi * cycles * np.arange(4096))
        output = run_model(design.plan, np.column_stack([tone, tone]))
        found, wanted = split_tone(output, offset)[0], 0.45 * response.sum(keepdims=True)
    assert found == pytest.approx(wanted, rel=1e-3)
