import numpy as np
import pytest

from sigmabeam.design.fixed.lattice.digits import Alphabet
from sigmabeam.design.fixed.loop.judge import TapJudge
from sigmabeam.design.fixed.loop.rounding import round_loop
from sigmabeam.design.fixed.memo import Memo
from sigmabeam.design.loop import LoopProblem
from support.quantised import LOOP, floating


@pytest.mark.parametrize(
    ("floating_db", "rounded_db", "loss_db"),
    [
        pytest.param([60, 60, 50], [58, 58, 58], 2, id="one poor floating trial"),
        pytest.param([60, 60, 60], [60, 60, 51], 3, id="one poor rounded trial"),
        pytest.param([60, 60, 20], [59, 59, 59], 1, id="the floating loop overloads"),
    ],
)
def test_no_single_trial_hides_a_loss(floating_db, rounded_db, loss_db):
    design = floating(LOOP)
    spec = design.spec
    rounded = round_loop(design.modulator, Alphabet(12), None)

    def score(plan):
        return np.array(rounded_db if plan.tap_fraction <= 12 else floating_db, float)

    problem = LoopProblem(spec.modulator, spec.signal, design.array)
    judge = TapJudge(design.modulator, problem, 0.75, score, Memo({}))
    assert judge.loss_db(rounded) == pytest.approx(loss_db)
