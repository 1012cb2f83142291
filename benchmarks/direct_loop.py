"""The baseline of `modulator_rate.py`: the loop as its equations read, all in one clock.

It is a fair baseline. It has the same taps and words as the real core, its constants are signed
digits, synthesis is free to merge its sum into a compressor tree, and it has no stall logic.
"""

from amaranth import Const, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.hdl.arithmetic import csd_digits


class DirectLoop(wiring.Component):
    """Takes one sample of every channel per clock, and gives its codes one clock later.

    Members
    -------
    samples : In(data.ArrayLayout(signed(plan.input.bits), plan.channels))
        One integer of `plan.input` per channel.
    codes : Out(plan.channels)
        One bit per channel, realigned after the skew.
    """

    def __init__(self, plan: ModulatorPlan):
        plain = plan.levels == 2 and plan.first_lag and plan.error.overflow == "saturate"
        casts = plan.product or plan.accumulator or plan.error.rounding == "convergent"
        if not plain or casts or plan.dither:
            raise ValueError("the direct form covers plain two-level loops only")
        self.plan = plan
        super().__init__(
            {
                "samples": In(data.ArrayLayout(signed(plan.input.bits), plan.channels)),
                "codes": Out(plan.channels),
            }
        )

    def elaborate(self, platform):
        m = Module()
        plan = self.plan
        product_fraction = plan.tap_fraction + plan.error.fraction
        fraction = max(plan.input.fraction, product_fraction)
        dropped = fraction - plan.error.fraction
        half = (1 << dropped) // 2 if plan.error.rounding == "nearest" else 0

        def line(value, length):
            values = [value]
            for _ in range(length):
                values.append(Signal(value.shape()))
                m.d.sync += values[-1].eq(values[-2])
            return values

        errors = [Signal(range(-plan.error_limit, plan.error_limit)) for _ in plan.skew]
        history = [line(error, max(tap.lag for tap in plan.taps)) for error in errors]
        for k, skew in enumerate(plan.skew):
            total = line(self.samples[k], skew)[-1].shift_left(fraction - plan.input.fraction)
            bound = 1 << (len(total) - 1)
            for tap in (tap for tap in plan.taps if tap.channel == k):
                for sign, power in csd_digits(tap.value << (fraction - product_fraction)):
                    term = history[tap.source][tap.lag].shift_left(power)
                    total = total - term if sign > 0 else total + term
                    bound += plan.error_limit << power
            u = Signal(range(-bound, bound + 1))
            code = u >= 0
            level = Mux(code, Const((1 << fraction) + half), Const(half - (1 << fraction)))
            error = (level - u).shift_right(dropped)
            low, high = -plan.error_limit, plan.error_limit - 1
            m.d.comb += [
                u.eq(total),
                errors[k].eq(Mux(error > high, high, Mux(error < low, low, error))),
                self.codes[k].eq(line(code, 1 + plan.delay - skew)[-1]),
            ]
        return m
