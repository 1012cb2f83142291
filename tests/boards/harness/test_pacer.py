import pytest
from amaranth.sim import Simulator

from sigmabeam.boards.harness.pacer import Pacer


def pace(period, gaps):
    """What is held in each clock, and the underrun flag, for a source that pauses `gaps` clocks."""
    pacer, held, underrun = Pacer(8, period), [], []

    async def source(context):
        for value, gap in enumerate(gaps, 1):
            context.set(pacer.i.payload, value)
            context.set(pacer.i.valid, 1)
            await context.tick().until(pacer.i.ready)
            context.set(pacer.i.valid, 0)
            for _ in range(gap):
                await context.tick()
        underrun.append(context.get(pacer.underrun))

    async def watch(context):
        async for *_, value in context.tick().sample(pacer.held):
            held.append(value)

    simulator = Simulator(pacer)
    simulator.add_clock(1e-6)
    simulator.add_testbench(source)
    simulator.add_process(watch)
    simulator.run()
    return held, underrun[0]


def test_bursts_leave_evenly():
    held, underrun = pace(3, [0, 0, 0, 8] * 10)
    assert [value for value in held if 0 < value <= 25] == sorted([*range(1, 26)] * 3)
    assert not underrun


@pytest.mark.parametrize("period", [1, 3])
def test_a_slow_source_is_flagged(period):
    assert pace(period, [period] * 60)[1]
