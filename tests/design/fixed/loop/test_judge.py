import numpy as np
import pytest

from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.loop.judge import TapJudge
from sigmabeam.design.fixed.loop.rounding import round_loop
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.loop import LoopProblem
from support.quantised import LOOP, floating


def judged_db(floating_db, rounded_db, bits):
    """The loss of taps rounded to `bits` that have these scores, and their predicted loss."""
    design = floating(LOOP)
    spec = design.spec
    rounded = round_loop(design.modulator, Alphabet(bits), None)

    def score(plan):
        return np.array(rounded_db if plan.tap_fraction <= 12 else floating_db, float)

    problem = LoopProblem(spec.modulator, spec.signal, design.array)
    judge = TapJudge(design.modulator, problem, 10.0, score, Memo({}))
    predicted_db = problem.measure(design.modulator.skew, rounded).metrics["modulator.objective_db"]
    return judge.loss_db(rounded), predicted_db - judge.ideal_db


@pytest.mark.parametrize(
    ("floating_db", "rounded_db", "loss_db"),
    [
        pytest.param([60, 60, 50], [58, 58, 58], 2, id="one poor floating trial"),
        pytest.param([60, 60, 60], [60, 60, 51], 3, id="one poor rounded trial"),
        pytest.param([60, 60, 20], [59, 59, 59], 1, id="the floating loop overloads"),
        pytest.param([60, 60, 60, 0], [0, 59, 59, 59], 1, id="both overload as often"),
        pytest.param([60] * 5 + [0], [0, 0, 60, 60, 60, 60], 15, id="rounded, it overloads more"),
    ],
)
def test_no_single_trial_hides_a_loss(floating_db, rounded_db, loss_db):
    assert judged_db(floating_db, rounded_db, bits=12)[0] == pytest.approx(loss_db)


def test_only_a_steady_simulation_overrules_the_prediction():
    steady_db, predicted_db = judged_db([60, 60, 60], [60, 60, 60], bits=4)
    scattered_db, _ = judged_db([60, 60, 60], [50, 60, 70], bits=4)
    assert steady_db == 0 and predicted_db > 0.5
    assert scattered_db == pytest.approx(predicted_db, abs=0.01)
