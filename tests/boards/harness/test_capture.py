import pytest
from amaranth.sim import Simulator

from sigmabeam.boards.harness.capture import Capture
from sigmabeam.boards.link.protocol import CAPTURE_DEPTH


@pytest.mark.parametrize(("width", "column", "page"), [(5, 0, 0), (44, 5, 1), (44, 2, 2)])
def test_one_byte_of_one_page_is_kept(width, column, page):
    capture, kept = Capture(width), []
    beats = [n * 0x9E3779B97F4A7C15 >> 16 & 2**width - 1 for n in range(4 * CAPTURE_DEPTH)]

    async def bench(context):
        context.set(capture.column, column)
        context.set(capture.page, page)
        context.set(capture.i.valid, 1)
        for beat in beats:
            context.set(capture.i.payload, beat)
            await context.tick()
        assert context.get(capture.done)
        for address in range(CAPTURE_DEPTH):
            context.set(capture.address, address)
            await context.tick().repeat(2)
            kept.append(context.get(capture.data))

    simulator = Simulator(capture)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert kept == [beat >> 8 * column & 255 for beat in beats[page * CAPTURE_DEPTH :]][: len(kept)]
    assert len(kept) == CAPTURE_DEPTH
