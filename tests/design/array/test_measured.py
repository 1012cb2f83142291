"""Arrays from pattern files, against the analytic field that the files were written from."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from sigmabeam.design.array import frames, unit_vectors
from sigmabeam.design.array.directions import polarisation_basis
from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.patterns import read_patterns, write_patterns
from support import antenna_files as files
from support.antenna_files import LIGHT, MOMENT, RADIATED_W, array_of

PLACES = np.array([[0.9, 0.1, 0.0], [-0.7, -0.3, 0.1]])
RANDOM = np.random.default_rng(3)
DIRECTIONS = np.vstack(
    [unit_vectors(RANDOM.uniform(-180, 180, 60), RANDOM.uniform(-90, 90, 60)), np.eye(3)]
)


def expected(frequency, places=PLACES, rotation=None, directions=DIRECTIONS):
    """The dipoles' fields [direction, component, element] for one incident watt."""
    rotation = frames.rotation("+z") if rotation is None else rotation
    phases = np.exp(2j * np.pi * frequency / LIGHT * directions @ rotation @ places.T)
    field = polarisation_basis(directions) @ rotation @ MOMENT / np.sqrt(8 * RADIATED_W)
    return field[..., None] * phases[:, None]


def written(folder, suffix="ffs", places=PLACES, **options):
    for port, place in enumerate(places):
        text = getattr(files, suffix)(place=place, **{"step": 6} | options)
        (folder / f"{port}.{suffix}").write_text(text)
    return folder / f"*.{suffix}"


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    return written(tmp_path_factory.mktemp("pair"))


def test_between_samples_the_position_phase_is_exact(pair):
    # From one sample to the next, that phase turns by up to 140° in angle and 270° in frequency.
    array = array_of(patterns=pair, centre=False)
    np.testing.assert_allclose(array.positions_m, PLACES @ frames.rotation("+z").T, atol=1e-3)
    np.testing.assert_allclose(array.fields(1.1e9, DIRECTIONS), expected(1.1e9), atol=1e-3)
    assert (array.whole_sphere, array.forward_only) == (True, False)
    assert array.input_power(np.array([1e9])).tolist() == [np.eye(2).tolist()]


def test_elements_agree_with_their_set_however_the_arguments_broadcast(pair):
    array = pickle.loads(pickle.dumps(array_of(patterns=pair)))
    frequencies = np.linspace(1e9, 1.25e9, len(DIRECTIONS))
    paired = array.fields(frequencies, DIRECTIONS)
    every = array.fields(frequencies[:, None], DIRECTIONS)
    np.testing.assert_allclose(np.einsum("iice->ice", every), paired, atol=1e-12)
    alone = array.elements[1].field(frequencies, DIRECTIONS)
    np.testing.assert_allclose(alone * array.phases(frequencies, DIRECTIONS)[:, 1:], paired[..., 1])
    assert array.fields(np.zeros(0), np.zeros((0, 3))).shape == (0, 2, 2)


@pytest.mark.parametrize(("facing", "up"), [("+x", "+z"), ("-z", "+x"), ("+y", "+z")])
def test_facing_turns_positions_and_polarisation_together(pair, facing, up):
    array = array_of(patterns=pair, centre=False, facing=facing, up=up)
    wanted = expected(1e9, rotation=frames.rotation(facing, up))
    np.testing.assert_allclose(array.fields(1e9, DIRECTIONS), wanted, atol=1e-3)


def test_a_grid_on_other_axes_than_the_model(tmp_path):
    array = array_of(
        patterns=written(tmp_path, axes=("1 0 0", "0 1 0"), step=10, places=PLACES / 2),
        centre=False,
    )
    turned = frames.rotation("+z") @ np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]).T
    np.testing.assert_allclose(
        array.fields(1e9, DIRECTIONS), expected(1e9, PLACES / 2, turned), atol=2e-3
    )


def test_hfss_phases_refer_to_each_element_and_need_a_layout(tmp_path):
    names = written(tmp_path, "ffd", places=0 * PLACES, step=10)
    with pytest.raises(InputError, match="give a layout"):
        array_of(patterns=names)
    array = array_of(
        patterns={"files": names, "incident_power": 4 * RADIATED_W},
        layout="positions",
        positions=(PLACES @ frames.rotation("+z").T).tolist(),
    )
    np.testing.assert_allclose(array.fields(1.2e9, DIRECTIONS), expected(1.2e9), atol=1e-3)


def test_one_pattern_serves_every_location(tmp_path):
    array = array_of(
        patterns=written(tmp_path, places=np.zeros((1, 3)), step=10), count=2, spacing=1
    )
    assert array.common_element is not None
    wanted = expected(1e9, np.array([[-0.5, 0, 0], [0.5, 0, 0]]))
    np.testing.assert_allclose(array.fields(1e9, DIRECTIONS), wanted, atol=1e-3)


def test_a_layout_that_disagrees_with_the_files_is_noticed(pair, caplog):
    right = (PLACES @ frames.rotation("+z").T + 5).tolist()
    array_of(patterns=pair, layout="positions", positions=right)
    assert not caplog.text
    array_of(patterns=pair, layout="positions", positions=right[::-1])
    assert "check the order of the files" in caplog.text
    with pytest.raises(InputError, match="2 elements do not fit 3 locations"):
        array_of(patterns=pair, count=3, spacing=1)


def test_the_delay_of_a_feed_does_not_dent_the_gain(tmp_path):
    patterns = read_patterns(written(tmp_path, places=np.zeros((1, 3)), step=10))
    turns = np.exp(-2j * np.pi * 1.6e-9 * patterns.frequencies_hz)[:, None, None, None]
    write_patterns(tmp_path / "a.npz", replace(patterns, fields=patterns.fields * turns))
    wanted = expected(1.125e9, np.zeros((1, 3))) * np.exp(-2j * np.pi * 1.6e-9 * 1.125e9)
    fields = array_of(patterns=tmp_path / "a.npz").fields(1.125e9, DIRECTIONS)
    np.testing.assert_allclose(fields, wanted, atol=1e-3)


def test_frequencies_are_held_only_on_request(pair):
    with pytest.raises(InputError, match=r"holds 1 GHz to 1\.25 GHz, but 1\.3 GHz is needed"):
        array_of(patterns=pair).fields(1.3e9, DIRECTIONS)
    held = array_of(patterns={"files": pair, "outside_band": "hold"}, centre=False)
    np.testing.assert_allclose(held.fields(1.3e9, DIRECTIONS), expected(1.3e9), atol=2e-3)


def test_part_of_the_sphere(tmp_path, caplog):
    whole = read_patterns(written(tmp_path, places=np.zeros((1, 3)), step=10))

    def part(rows, columns, **keys):
        angles = {"theta_deg": whole.theta_deg[rows], "phi_deg": whole.phi_deg[columns]}
        fields = whole.fields[:, :, rows, columns]
        write_patterns(tmp_path / "a.npz", replace(whole, fields=fields, **angles))
        return array_of(patterns={"files": tmp_path / "a.npz", **keys})

    cut, along = part(np.s_[:], np.s_[::18]), unit_vectors(np.arange(-170, 180, 7))
    assert not cut.whole_sphere
    wanted = expected(1e9, np.zeros((1, 3)), directions=along)
    np.testing.assert_allclose(cut.fields(1e9, along), wanted, atol=1e-3)
    for array in (cut, part(np.s_[:4], np.s_[:]), part(np.s_[:], np.s_[:10])):
        with pytest.raises(InputError, match=r"no field toward azimuth -40\.0°, elevation 1\.0°"):
            array.fields(1e9, unit_vectors(-40, 1))
    assert not part(np.s_[:4], np.s_[:], outside_angles="zero").fields(1e9, unit_vectors(40)).any()
    assert not caplog.text
    front = part(np.s_[:10], np.s_[:])
    assert "nothing is taken to radiate behind" in caplog.text
    assert front.forward_only
    assert front.fields(1e9, unit_vectors([90, 91])).any(axis=(1, 2)).tolist() == [True, False]


def test_an_element_that_radiates_more_than_it_is_fed(tmp_path, caplog):
    array_of(patterns=written(tmp_path, places=PLACES[:1], fed=1.0, step=30))
    assert not caplog.text
    array_of(patterns=written(tmp_path, places=PLACES[:1], fed=0.8, step=30))
    assert "element 0 (0) radiates more than it is fed" in caplog.text
