"""Registers, delay lines and adder trees that all step on one enable."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from amaranth.hdl import Const, Module, Mux, Signal, Value

from sigmabeam.design.plan import Word
from sigmabeam.hdl.arithmetic.adder_tree import Term, adder_tree
from sigmabeam.hdl.arithmetic.casting import overflow, round_to
from sigmabeam.hdl.arithmetic.fixed import FixedValue, resize


def wire(m: Module, value: Value, name: str) -> Value:
    """`value` on a named wire, so that its logic is written out once however often it is used."""
    if isinstance(value, Const):
        return value
    signal = Signal(value.shape(), name=name)
    m.d.comb += signal.eq(value)
    return signal


class Pipeline:
    """Builds registers in the module `m` that all load when `enable` is high.

    They have no reset unless `reset` is set. Data that travels beside a valid bit needs none, and
    synthesis can then move its registers into DSP blocks.
    """

    def __init__(self, m: Module, enable: Value, *, reset: bool = False) -> None:
        self.m = m
        self.enable = enable
        self._reset = reset
        # Keyed by identity, as values cannot be hashed. Each line keeps its source alive.
        self._lines: dict[int, list[Value]] = {}

    def delay(self, value: Value, steps: int, name: str = "delayed") -> Value:
        """`value` delayed by `steps` steps. All delays of one `Value` object share a line."""
        line = self._lines.setdefault(id(value), [value])
        while len(line) <= steps:
            line.append(Signal(value.shape(), name=name, reset_less=not self._reset))
            self.update(line[-1], line[-2])
        return line[steps]

    def update(self, register: Signal, value: Value, when: Value | None = None) -> None:
        """Load `value` into `register` at every step, or only at those where `when` is high."""
        enable = self.enable if when is None else self.enable & when
        self.m.d.sync += register.eq(Mux(enable, resize(value, register.shape()), register))

    def register(self, x: FixedValue, name: str = "stage") -> FixedValue:
        """`x` one stage later."""
        return self.at(x, x.stage + 1, name)

    def at(self, x: FixedValue, stage: int, name: str = "delayed") -> FixedValue:
        """`x` delayed until `stage`. A constant needs no register."""
        if x.is_constant:
            return replace(x, stage=stage)
        if stage < x.stage:
            raise ValueError(f"a value of stage {x.stage} is too late for stage {stage}")
        return replace(x, value=self.delay(x.value, stage - x.stage, name), stage=stage)

    def align(self, words: Sequence[FixedValue]) -> list[FixedValue]:
        """`words` delayed to a common stage, which is at least one register from the input."""
        stage = max(1, *(word.stage for word in words))
        return [self.at(word, stage) for word in words]

    def wire(self, x: FixedValue, name: str) -> FixedValue:
        """`x` on a named wire, in the same stage."""
        return replace(x, value=wire(self.m, x.value, name))

    def add(self, a: Term, b: Term) -> Term:
        """One combinational adder or subtractor. The earlier term is delayed to meet the later."""
        if a.sign < b.sign:
            a, b = b, a
        stage = max(a.x.stage, b.x.stage)
        first, second = (self.at(term.x, stage) for term in (a, b))
        total = first + second if a.sign == b.sign else first - second
        return Term(a.sign, total, max(a.level, b.level) + 1)

    def signed_sum(self, terms: Iterable[Term], name: str, *, registered: bool = True) -> Term:
        """An `adder_tree` with a register after every adder, or with none unless `registered`."""

        def add(a: Term, b: Term, _is_root: bool) -> Term:
            sign, total, level = self.add(a, b)
            if registered:
                return Term(sign, self.register(total, name))
            return Term(sign, self.wire(total, name), level)

        return adder_tree(terms, add)

    def sum(
        self, terms: Iterable[Term], name: str = "sum", *, registered: bool = True
    ) -> FixedValue:
        """The value of `signed_sum`. If every term is negative, negating takes one more stage."""
        sign, total, _ = self.signed_sum(terms, name, registered=registered)
        if sign > 0:
            return total
        return self.register(-total, name) if registered else self.wire(-total, name)

    def cast(self, x: FixedValue, word: Word | None, name: str = "cast") -> FixedValue:
        """`x` cast to `word` in at most two stages: one to round, and one to saturate."""
        if word is None:
            return x
        rounded = round_to(x, word.fraction, word.rounding)
        if x.fraction > word.fraction and word.rounding != "truncate":
            rounded = self.register(rounded, f"{name}_rounded")
        result = overflow(rounded, word)
        if word.overflow == "saturate" and (rounded.low < word.min or rounded.high > word.max):
            result = self.register(result, f"{name}_saturated")
        return result
