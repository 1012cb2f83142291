import numpy as np
import pytest
from matplotlib.figure import Figure

import sigmabeam
from sigmabeam.design.errors import InputError
from sigmabeam.plots import loop
from sigmabeam.sim.measure.loop_analysis import LoopAnalysis
from support.loops import DIPOLE, LINE, floating, small


@pytest.fixture(scope="module", params=[LINE | {"element": DIPOLE}, {"count": 1}])
def analysis(request):
    return LoopAnalysis(floating(small(request.param, taps=4)), bins=128)


@pytest.mark.parametrize("name", [name for name in vars(loop) if name.startswith("plot_")])
def test_each_plot_draws_finite_data_on_labelled_axes(name, analysis):
    ax = Figure().subplots()
    assert getattr(loop, name)(analysis, ax=ax) is ax
    drawn = [line.get_ydata() for line in ax.lines] + [mesh.get_array() for mesh in ax.collections]
    assert max(map(np.size, drawn)) > 5 and all(np.isfinite(values).all() for values in drawn)
    assert ax.get_title() and ax.get_xlabel() and ax.get_ylabel()


def test_a_component_ntf_needs_a_channel_of_the_array(analysis):
    assert (
        "channel 0" in loop.plot_ntf(analysis.design, source=0, ax=Figure().subplots()).get_title()
    )
    with pytest.raises(InputError, match="source"):
        loop.plot_ntf(analysis, source=3, ax=Figure().subplots())


@pytest.mark.parametrize(("low_hz", "scale"), [(0, "log"), (20, "log"), (12e3, "linear")])
def test_a_low_pass_band_gets_a_logarithmic_axis(low_hz, scale):
    signal = {"band": [low_hz, 20e3], "sample_rate": 640e3}
    spec = sigmabeam.parse_spec({"array": {"count": 1}, "signal": signal, "modulator": {"taps": 2}})
    for plot in loop.plot_ntf, loop.plot_quantiser_spectrum:
        ax = plot(sigmabeam.optimise(spec), ax=Figure().subplots())
        assert ax.get_xscale() == scale and ax.get_xlim()[0] < 1e3 < 3e5 < ax.get_xlim()[1]
