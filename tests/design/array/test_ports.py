import numpy as np
import pytest

from sigmabeam.design.array import unit_vectors
from sigmabeam.design.array.ports import port_metrics
from sigmabeam.design.array.standins import write_coupled_dipoles
from sigmabeam.design.errors import InputError
from support.antenna_files import ETA, array_of, radiated_watts

DIPOLES = {
    "count": 2,
    "spacing": 0.1,
    "element": {"kind": "short-dipole", "length": 0.1, "loss": 5},
}
AT = np.array([1.5e9])


@pytest.fixture(scope="module")
def coupled(tmp_path_factory):
    patterns, ports = write_coupled_dipoles(tmp_path_factory.mktemp("dipoles"), (3, 2))
    return {"patterns": patterns, "s_parameters": ports}


@pytest.mark.parametrize(("frequency", "tolerance"), [(9e9, 1e-4), (10.5e9, 1e-2)])
def test_a_lossless_array_radiates_what_its_ports_accept(coupled, frequency, tolerance):
    array = array_of(**coupled, power="accepted")
    radiated = radiated_watts(lambda u: array.fields(frequency, u))
    np.testing.assert_allclose(
        radiated, array.input_power(np.array([frequency]))[0], atol=tolerance
    )
    assert np.abs(radiated - np.diag(np.diag(radiated))).max() > 0.02


def test_realised_gain_and_total_active_reflection(coupled):
    array, frequency, toward = array_of(**coupled), np.array([8e9]), unit_vectors(40)
    drive = array.phases(frequency, toward).conj()
    watts = (drive.conj() @ radiated_watts(lambda u: array.fields(8e9, u)) @ drive.T).real.item()
    isotropic = 4 * np.pi * np.sum(np.abs(array.fields(8e9, toward) @ drive[0]) ** 2) / ETA
    ratios = {
        "tarc_db": 1 - watts / 6,
        "mismatch_loss_db": 6 / watts,
        "realised_gain_db": isotropic / 6,
        "accepted_gain_db": isotropic / watts,
    }
    wanted = {name: 10 * np.log10(ratio) for name, ratio in ratios.items()}
    assert port_metrics(array, frequency, drive, toward) == pytest.approx(wanted, abs=0.01)


def test_an_impedance_matrix_in_the_spec_or_in_a_table(tmp_path):
    (tmp_path / "z.csv").write_text("70+40j,-10-30j\n-10-30j,70\n")
    for given in ([[[70, 40], [-10, -30]], [[-10, -30], 70]], tmp_path / "z.csv"):
        array = array_of(**DIPOLES, impedance=given)
        np.testing.assert_allclose(array.input_power(AT)[0], [[75, -10], [-10, 75]], atol=1e-9)
        assert array.impedance(AT)[0, 0].tolist() == [75 + 40j, -10 - 30j]


def test_currents_become_waves_for_the_reflection(tmp_path):
    (tmp_path / "a.s2p").write_text(
        "# GHz Z RI R 50\n1 1.9 0 0.5 0 0.5 0 1.9 0\n2 1.9 0 0.5 0 0.5 0 1.9 0\n"
    )
    array = array_of(**DIPOLES, s_parameters=tmp_path / "a.s2p")
    for sign, active_ohm in ((1, 125), (-1, 75)):
        tarc_db = port_metrics(array, AT, np.array([[1, sign]]))["tarc_db"]
        assert tarc_db == pytest.approx(20 * np.log10((active_ohm - 50) / (active_ohm + 50)))
    with pytest.raises(InputError, match="holds 1 GHz to 2 GHz, but 3 GHz"):
        array.input_power(2 * AT)


def test_faults_are_named(coupled):
    with pytest.raises(InputError, match="not passive"):
        array_of(**DIPOLES, impedance=[[50, 80], [80, 50]])
    with pytest.raises(InputError, match="expected 2 rows of 2"):
        array_of(**DIPOLES, impedance=[[50]])
    with pytest.raises(InputError, match="has 6 ports, for 2 elements"):
        array_of(**DIPOLES, s_parameters=coupled["s_parameters"])
    with pytest.raises(InputError, match="needs S-parameters"):
        array_of(patterns=coupled["patterns"], power="accepted")
