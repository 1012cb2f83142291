import re
from itertools import count

import pytest

from sigmabeam.design.beam import diagnosis, synthesis
from sigmabeam.design.beam.refinement import refine
from sigmabeam.design.errors import InfeasibleError, SolverError
from sigmabeam.design.solver.program import InfeasibleProgramError
from support.beams import CUT, DIPOLE, LINE, PASSBAND, example_problem, problem_of

TAME = {"limits": {"tap_energy": -5}}
UPCONVERTING = {
    "architecture": "upconverting",
    "band": [0.95e9, 1.05e9],
    "sample_rate": 3.2e9,
    "interpolation": 4,
}


@pytest.mark.parametrize(
    ("key", "impossible", "make"),
    [
        (
            "response.rms_error",
            -60,
            lambda v: problem_of({"count": 1}, PASSBAND, taps=2, response={"rms_error": v}),
        ),
        (
            "sidelobes.0.peak",
            -60,
            lambda v: problem_of(taps=3, sidelobes=[CUT | {"peak": v}], **TAME),
        ),
        ("limits.tap_energy", -20, lambda v: problem_of(limits={"tap_energy": v})),
        (
            "images.peak",
            -90,
            lambda v: problem_of({"count": 1}, UPCONVERTING, taps=8, images={"peak": v}),
        ),
    ],
)
def test_the_bound_at_fault_is_named_with_the_best_level(key, impossible, make):
    with pytest.raises(InfeasibleError, match=f"^beams.main.{key} = {impossible} dB") as caught:
        make(impossible).solve()
    best = float(re.search(r"within reach is (\S+) dB", str(caught.value))[1])
    assert not make(best).measure(make(best).solve()).unmet
    with pytest.raises(InfeasibleError):
        make(best - 0.1).solve()


@pytest.mark.slow
def test_the_design_of_2000_has_no_room_for_a_narrower_beam(examples):
    sidelobes = [{"inside": {"elevation": 0}, "beyond": 15, "peak": -25}]
    with pytest.raises(InfeasibleError, match=r"sidelobes.0.peak .* -2[12]\.\d\d dB"):
        example_problem(examples / "receive15.toml", sidelobes=sidelobes).solve()


def test_two_bounds_out_of_reach_are_both_named():
    problem = problem_of(taps=3, limits={"tap_energy": -20}, nulls=[{"toward": {"azimuth": 20}}])
    with pytest.raises(InfeasibleError, match=r"tap_energy .* without beams.main.nulls.0.peak"):
        problem.solve()


def test_a_region_that_holds_the_beam_gets_a_hint():
    with pytest.raises(InfeasibleError, match="hold the main beam"):
        problem_of(taps=3, sidelobes=[{"inside": {"elevation": 0}, "peak": -20}]).solve()


def test_a_beam_behind_the_ground():
    with pytest.raises(InfeasibleError, match=r"toward .* radiate nothing"):
        problem_of(LINE | {"element": DIPOLE}, toward={"azimuth": 150}).solve()


def test_own_constraints_can_be_at_fault():
    with pytest.raises(InfeasibleError, match="your own constraints"):
        problem_of(response=None).solve(constraints=lambda u: [u.taps == 0])


def test_the_bound_is_named_even_if_its_best_level_is_not_found(monkeypatch):
    monkeypatch.setattr(diagnosis, "_best_level", lambda *arguments: None)
    with pytest.raises(InfeasibleError, match=r"tap_energy = -20 dB cannot be met, and"):
        problem_of(limits={"tap_energy": -20}).solve()


def test_a_margin_out_of_reach():
    with pytest.raises(InfeasibleError, match="with 20 dB to spare"):
        problem_of(**TAME).solve(20)


def test_a_solver_failure_is_not_called_infeasible(monkeypatch):
    def fail(*arguments):
        raise SolverError("it stalled")

    monkeypatch.setattr(synthesis, "solve", fail)
    with pytest.raises(SolverError, match=r"the solver failed, though .* it stalled"):
        problem_of().solve()


def test_the_bounds_before_the_one_blamed_are_named_too():
    with pytest.raises(InfeasibleError, match=r"ease beams.main.response.rms_error = -30 dB$"):
        problem_of(limits={"tap_energy": -20}).solve()


def test_a_tangent_that_leaves_no_solution_is_taken_again(monkeypatch):
    solve, rounds = synthesis.solve, count(1)

    def second_fails(*arguments):
        if next(rounds) == 2:
            raise InfeasibleProgramError
        return solve(*arguments)

    monkeypatch.setattr(synthesis, "solve", second_fails)
    problem = problem_of({"count": 1}, UPCONVERTING, taps=8, images={"peak": -35})
    assert not problem.measure(problem.taps(refine(problem.synthesis))).unmet
    assert next(rounds) > 4


@pytest.mark.slow
def test_deep_sidelobes_are_reached_beside_image_bounds(examples):
    sidelobes = [{"inside": {"azimuth": [-90, -30], "elevation": 0}, "peak": -90}]
    problem = example_problem(examples / "transmitter.toml", sidelobes=sidelobes)
    assert not problem.measure(problem.solve()).unmet
