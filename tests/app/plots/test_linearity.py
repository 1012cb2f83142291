import numpy as np
import pytest
from matplotlib.figure import Figure

from sigmabeam.design.errors import InputError
from sigmabeam.plots.linearity import plot_linearity
from support.quantised import FILTERS, LOOP, floating, quantised


def test_the_plot_shows_a_dead_zone_and_the_required_level():
    keys = {"modulator.idle_dither": 0, "require.linear_to": -60, "quantiser": "round"}
    ax = Figure().subplots()
    assert plot_linearity(quantised(floating(LOOP), **keys), ax=ax) is ax
    curve, required = ax.lines
    levels_db, errors_db = curve.get_data()
    assert levels_db[0] == pytest.approx(-6.02, abs=0.01) and levels_db[-1] == -60
    assert np.abs(errors_db[:4]).max() < 1 and errors_db[-1] == -6
    assert required.get_xdata()[0] == -60
    assert ax.get_title() and ax.get_xlabel() and ax.get_ylabel()


def test_a_beam_is_plotted_down_to_where_its_input_word_ends():
    design = quantised(floating(FILTERS), input_bits=8, tap_bits=10)
    levels_db, errors_db = (
        plot_linearity(design, "main", ax=Figure().subplots()).lines[0].get_data()
    )
    assert np.abs(errors_db[levels_db > -32]).max() < 1 and errors_db[-1] == -6
    with pytest.raises(InputError, match="no beam named 'other'"):
        plot_linearity(design, "other")


def test_a_floating_design_is_refused():
    with pytest.raises(InputError, match="not quantised"):
        plot_linearity(floating(FILTERS))
