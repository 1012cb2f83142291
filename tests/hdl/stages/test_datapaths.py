"""Every datapath that could serve a stage, against the model."""

from dataclasses import replace

import numpy as np
import pytest

from sigmabeam.design.plan import Plan, Schedule, Stage, StageFilter, Word
from sigmabeam.hdl import build_core
from sigmabeam.hdl.stages import chain
from sigmabeam.hdl.stages.cic import CicStage
from sigmabeam.hdl.stages.parallel import ParallelStage
from sigmabeam.hdl.stages.serial import SerialStage
from sigmabeam.sim.beats import pack
from support.cores import check_against_model, simulate, stream
from support.staged_plans import HALF_BAND, cic, element_stages, fir

DIRECTIONS = pytest.mark.parametrize("receive", [False, True], ids=["transmit", "receive"])


@pytest.fixture
def insist(monkeypatch):
    """Makes each stage take the last of its datapaths of one kind that has the given fields."""
    options = chain.stage_datapaths

    def choose(kind, **fields):
        def suits(option):
            return type(option) is kind and fields.items() <= vars(option).items()

        def only(task, dsps):
            return list(filter(suits, options(task, dsps)))[-1:]

        monkeypatch.setattr(chain, "stage_datapaths", only)

    return choose


def check(beamformer, frames=10, **schedule):
    plan = Plan(1e6, beamformer, schedule=Schedule(**schedule))
    check_against_model(build_core(plan), plan, frames=frames)


@DIRECTIONS
@pytest.mark.parametrize("kind", [ParallelStage, CicStage])
@pytest.mark.parametrize(
    ("factors", "schedule"),
    [((7,), {"fold": 2}), ((3, 2), {"lanes": 2}), ((2, 3), {"lanes": 2}), ((3,), {"lanes": 6})],
    ids=str,
)
def test_factors_that_do_not_suit_the_lanes(kind, factors, schedule, receive, insist):
    insist(kind)
    check(element_stages([cic(n, 2, receive) for n in factors], receive), 6, **schedule)


@DIRECTIONS
@pytest.mark.parametrize(
    ("fold", "fields"),
    [(24, {"digits": True}), (8, {"digits": True, "turns": 1}), (2, {"digits": False})],
    ids=str,
)
def test_accumulators(fold, fields, receive, insist):
    insist(SerialStage, **fields)
    check(element_stages([HALF_BAND, fir(3)], receive), 6, fold=fold)


@DIRECTIONS
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("schedule", [{"fold": 2}, {"lanes": 6}], ids=str)
def test_shifts_and_adders(schedule, transposed, receive, insist):
    insist(ParallelStage, transposed=transposed)
    check(element_stages([HALF_BAND, fir(3)], receive, elements=2), 6, **schedule)


@pytest.mark.parametrize("kind", [ParallelStage, CicStage, SerialStage])
def test_pdm_bits(kind, insist):
    insist(kind)
    check(element_stages([cic(4, 3, True)], receive=True, pdm=True), fold=3)


@DIRECTIONS
def test_a_factor_of_49(receive):
    check(element_stages([cic(49, 2, receive)], receive, elements=1), frames=3)


@DIRECTIONS
def test_a_cics_state_in_ram_starts_again_from_zero_after_a_reset(receive, insist):
    insist(CicStage)
    stages = [Stage(cic(2, 3, receive).filter, Word(16, 14))]
    check(element_stages(stages, receive, elements=9, word=Word(14, 13)), 4, fold=9)


@DIRECTIONS
@pytest.mark.parametrize("kind", [ParallelStage, CicStage, SerialStage])
def test_the_worst_input_fills_the_sum_without_wrapping(kind, receive, insist):
    """Against a convolution, so that this check does not rest on the model."""
    insist(kind)
    taps = cic(3, 4, receive).filter.taps if kind is CicStage else (7, -8, -3, 5, 5, -3, -8, 7)
    taps = StageFilter("cic" if kind is CicStage else "fir", 3, taps, 0)
    exact = Word(14, 0)
    beamformer = element_stages([Stage(taps, exact)], receive, elements=1, word=exact)
    plan = Plan(1e6, replace(beamformer, input=Word(4, 0)), schedule=Schedule(fold=2))
    branches = [(*taps.taps, 1)[:9]] if receive else [taps.taps[n::3] for n in range(3)]
    signs = np.concatenate([sign * np.array(each[::-1]) for each in branches for sign in (1, -1)])
    x = np.where(np.append(0, signs) > 0, 7, -8)
    if receive:
        y = np.convolve(x, taps.taps)[: len(x) : 3]
    else:
        y = np.convolve(np.kron(x, [1, 0, 0]), taps.taps)[: 3 * len(x)]
    core = build_core(plan)

    async def bench(ctx, reset):
        trace = await stream(ctx, core, pack(x[:, None, None], plan.input_stream), len(y))
        assert trace.payloads == pack(y[:, None, None], plan.output_stream)

    simulate(core, bench)
