"""Counters, timers, circular buffers and delay lines against lists of what went in."""

import pytest
from amaranth.hdl import Module, Signal

from sigmabeam.hdl.arithmetic import Pipeline
from sigmabeam.hdl.arithmetic.buffers import CircularBuffer, delay_lanes, write_pointer
from sigmabeam.hdl.arithmetic.counters import Timer, modulo_counter, terminal_counter
from support.cores import simulate


@pytest.mark.parametrize("modulus", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("step", [1, 2])
def test_counters_count_only_while_enabled(modulus, step):
    m = Module()
    enable = Signal()
    stepped = modulo_counter(m, modulus, enable, "a", step=step, start=modulus - 1)
    count, last = terminal_counter(m, modulus, enable, "b")

    async def bench(ctx, reset):
        for n in range(3 * modulus):
            for level in (0, 1):
                assert ctx.get(stepped) == (n * step - 1) % modulus
                assert ctx.get(count) == n % modulus
                assert ctx.get(last) == (n % modulus == modulus - 1)
                ctx.set(enable, level)
                await ctx.tick()

    simulate(m, bench)


@pytest.mark.parametrize("clocks", [2, 3, 4, 9, 10])
def test_a_timer_expires_after_its_clocks_and_stays_expired(clocks):
    m = Module()
    start = Signal()
    timer = Timer(m, clocks, "timer")
    with m.If(start):
        timer.start(clocks)

    async def bench(ctx, reset):
        for clock in range(3 * clocks):
            assert ctx.get(timer.expired) == (not 0 < clock < clocks)
            ctx.set(start, clock == 0)
            await ctx.tick()

    simulate(m, bench)


@pytest.mark.parametrize("max_age", [1, 3, 4])
def test_a_circular_buffer_knows_what_was_written_since_the_reset(max_age):
    m = Module()
    write = Signal()
    data = Signal(8)
    age = Signal(range(max_age + 1))
    pointer = write_pointer(m, max_age, write, "pointer")
    buffer = CircularBuffer(m, "buffer", 8, max_age)
    buffer.store(pointer, data, write)
    address, written = buffer.locate(pointer, age)
    word = buffer.read(address)

    async def bench(ctx, reset):
        for first in (100, 200):
            for count in range(20):
                ctx.set(write, 0)
                for back in range(1, max_age + 1):
                    ctx.set(age, back)
                    assert ctx.get(written) == (back <= count)
                    await ctx.tick()
                    assert back > count or ctx.get(word) == first + count - back
                ctx.set(data, first + count)
                ctx.set(write, 1)
                await ctx.tick()
            await reset()

    simulate(m, bench)


@pytest.mark.parametrize(("count", "samples"), [(1, 3), (1, 12), (1, 17), (2, 3), (2, 19)])
def test_a_delay_line_starts_with_zeros_after_every_reset(count, samples):
    m = Module()
    enable = Signal(init=1)
    lanes = [Signal(8, name="lane") for _ in range(count)]
    delayed = delay_lanes(Pipeline(m, enable, reset=True), lanes, samples, "line")

    async def bench(ctx, reset):
        for _ in range(2):
            found = []
            for first in range(1, 61, count):
                for n, lane in enumerate(lanes):
                    ctx.set(lane, first + n)
                found += [ctx.get(lane) for lane in delayed]
                await ctx.tick()
            assert found == [*[0] * samples, *range(1, 61 - samples)]
            await reset()

    simulate(m, bench)
