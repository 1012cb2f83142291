"""Forms of the same sums that take fewer multipliers than the direct one.

Each is exact, so it needs exact products, and each depends on the taps' values, so it needs fixed
taps. All start from the direct allocation.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sigmabeam.hdl.arithmetic.digits import trailing_zeros
from sigmabeam.hdl.beamformer.allocation import (
    Allocation,
    DelayedSample,
    MultiplierGroup,
    OutputSum,
    PreAdder,
    SignedTaps,
    assign_group,
    share_clocks,
)

DSP_WIDTHS = (16, 18)
"""The operand widths of the DSP blocks that a core may end up in: an iCE40's, and the others'."""
# Every form lists all products again, and past this many taps that takes seconds. It is below the
# size from which `size` samples the elements, so a sampled design is always in direct form.
_MAX_REFORMED_TAPS = 2**14


class WeightedSum(NamedTuple):
    """A multiplier's operand, the sum of weight × sample over `terms`, and its product's `lag`."""

    terms: tuple[tuple[int, DelayedSample], ...]
    lag: int = 0


_Sum = dict[WeightedSum, SignedTaps]


def other_forms(direct: Allocation, fold: int, bits: int, logic: bool) -> Iterator[Allocation]:
    """The allocations that may be smaller than `direct`, whose samples have `bits` bits."""
    plan = direct.plan
    words = [word for group in direct.groups for word in group.outputs]
    too_many = plan.banks * plan.elements * sum(b.length for b in plan.beams) > _MAX_REFORMED_TAPS
    if plan.product or plan.writable or direct.uniform or too_many or len(direct.multipliers) < 2:
        return
    if direct.beat_clocks > 1:
        sums = [_mirrored_pairs(direct, word) for word in words]
    else:
        # A sum that outgrew a DSP block's input would take a second block.
        growth = max(1, min(-bits % width for width in DSP_WIDTHS))
        sums = [_pre_added(direct, word, None if logic else 2**growth) for word in words]
    if sum(map(len, sums)) < sum(map(len, words)):
        yield from _arranged(direct, sums, _by_first_part(direct, sums), fold)
    if plan.receive and direct.phases > 1 and direct.inputs.lanes == 1:
        yield from _paired_across_phases(direct, words, fold)
    if plan.complex_elements:
        yield from _three_multipliers(direct, words, fold)
    if direct.frame_clocks == 1 and plan.banks == 1:
        yield from _transposed(direct, words)


def _alone(sample: DelayedSample, lag: int = 0) -> WeightedSum:
    return WeightedSum(((1, sample),), lag)


def _alike(
    direct: Allocation, word: OutputSum, *, shifts: bool
) -> Iterator[list[tuple[int, DelayedSample]]]:
    """Sets of (weight, sample) whose taps are their weight times one tap, in every phase and bank.

    A weight is ±1, or with `shifts` a signed power of two. Each set is in the order of its samples.
    """
    sets = defaultdict(list)
    for sample, (sign, taps) in sorted(word.items()):
        column = direct.column(taps)
        weight = 1 << min(trailing_zeros(value) for value in column if value) if shifts else 1
        weight *= 1 if next(filter(None, column)) > 0 else -1
        sets[tuple(value // weight for value in column)].append((sign * weight, sample))
    return iter(sets.values())


def _joined(word: OutputSum, terms: Sequence[tuple[int, DelayedSample]]) -> _Sum:
    """One product for all `terms`, with the taps of the first, whose weight divides the rest."""
    unit, first = terms[0]
    return {WeightedSum(tuple((weight // unit, x) for weight, x in terms)): word[first]}


def _pre_added(direct: Allocation, word: OutputSum, most_weight: int | None) -> _Sum:
    """Samples whose taps are alike are added first, up to `most_weight` times one sample."""
    products: _Sum = {}
    for members in _alike(direct, word, shifts=True):
        batches: list[list[tuple[int, DelayedSample]]] = [[]]
        for term in sorted(members, key=lambda term: abs(term[0])):
            weights = [abs(weight) for weight, _ in (*batches[-1], term)]
            if most_weight and sum(weights) > most_weight * weights[0]:
                batches.append([])
            batches[-1].append(term)
        for batch in batches:
            products |= _joined(word, batch)
    return products


def _mirrored_pairs(direct: Allocation, word: OutputSum) -> _Sum:
    """Samples with equal or opposite taps are added in pairs, if they are mirror images.

    Such a pair has the same delay, or delays on either side of the filter's middle. Taps that are
    equal only by chance are left alone, as they would scatter a folded port over the delay line.
    """
    # A transmitter's beams may differ in length. A receiver's mirrored elements count as one.
    delays = defaultdict(list)
    for sample in word:
        delays[0 if direct.plan.receive else sample.channel].append(sample.delay)
    spans = {key: min(each) + max(each) for key, each in delays.items()}

    def mirrored(x: DelayedSample, y: DelayedSample) -> bool:
        span = spans[0 if direct.plan.receive else x.channel]
        return x.part == y.part and y.delay in (x.delay, span - x.delay)

    products: _Sum = {}
    for members in _alike(direct, word, shifts=False):
        while members:
            first = members.pop(0)
            # Elements are numbered along the array, so an early one's image is a late one.
            later = reversed(range(len(members)))
            image = next((n for n in later if mirrored(first[1], members[n][1])), None)
            products |= _joined(word, [first] if image is None else [first, members.pop(image)])
    return products


def _by_first_part(direct: Allocation, sums: list[_Sum]) -> dict[WeightedSum, Hashable]:
    """Each operand's kind. The two parts of a complex result mostly use different operands."""
    kinds: dict[WeightedSum, Hashable] = {}
    for index, products in enumerate(sums):
        for operand in products:
            kinds.setdefault(operand, index % direct.outputs.parts)
    return kinds


def _paired_across_phases(
    direct: Allocation, words: list[OutputSum], fold: int
) -> Iterator[Allocation]:
    """Mirrored pairs in a decimator, whose two taps the direct form meets in different phases.

    All of a sum's samples have arrived by phase 0, so any pair can be taken in any phase. The
    price is a multiplexer that follows each sample as it moves down the delay line.
    """
    sums = []
    products = 0
    for word in words:
        at_phase_0 = {
            x._replace(delay=x.delay - phase): SignedTaps(sign, (tap,))
            for x, (sign, taps) in word.items()
            for phase, tap in enumerate(taps)
            if any(direct.column((tap,)))
        }
        products += len(at_phase_0)
        sums.append(_mirrored_pairs(direct, at_phase_0))
    if sum(map(len, sums)) == products:
        return
    # With the oldest first, a pair's first sample is in the same place in every phase.
    by_kind = [each[::-1] for each in _sorted_kinds(_by_first_part(direct, sums))]
    clocks = max(share_clocks(1, len(each), fold * direct.phases)[1] for each in by_kind)
    steps = -(-clocks // direct.phases)
    frame = _allocated(replace(direct, phases=1), sums, by_kind, 1, steps * direct.phases)
    ports = [
        [x._replace(delay=x.delay + clock // steps) for clock, x in enumerate(port)]
        for port in frame.ports
    ]
    yield replace(frame, phases=direct.phases, steps=steps, ports=ports, follows_phase=True)


def _three_multipliers(
    direct: Allocation, words: list[OutputSum], fold: int
) -> Iterator[Allocation]:
    """Gauss's product: with k = c(a + b), (a + jb)(c + jd) = k − (c + d)b + j(k + (d − c)a)."""
    values = [list(bank) for bank in direct.values]

    def combined(d: SignedTaps, sign: int, c: SignedTaps) -> tuple[int | None, ...]:
        """New tap numbers, for d + `sign` · c."""
        first = len(values[0])
        for bank in values:
            bank += [
                0 if n is None or k is None else (bank[n] or 0) + sign * (bank[k] or 0)
                for n, k in zip(d.taps, c.taps, strict=True)
            ]
        return tuple(range(first, len(values[0])))

    sums: list[_Sum] = []
    for real_word, imag_word in zip(words[::2], words[1::2], strict=True):
        real, imag = ({_alone(x): taps for x, taps in w.items()} for w in (real_word, imag_word))
        for a, c in real_word.items():
            if a.part == 0 and (b := a._replace(part=1)) in real_word:
                d = real_word[b]
                del real[_alone(a)], imag[_alone(b)]
                both = WeightedSum(((1, a), (1, b)))
                real |= {both: c, _alone(b): SignedTaps(-1, combined(d, 1, c))}
                imag |= {both: c, _alone(a): SignedTaps(1, combined(d, -1, c))}
        sums += [real, imag]
    kinds = {x: tuple(sample.part for _, sample in x.terms) for word in sums for x in word}
    yield from _arranged(replace(direct, values=values), sums, kinds, fold)


def _transposed(direct: Allocation, words: list[OutputSum]) -> Iterator[Allocation]:
    """The products are delayed and not the samples, so equal taps anywhere share a multiplier."""
    lanes = direct.inputs.lanes
    sums = [
        {_alone(x._replace(delay=x.delay % lanes), x.delay // lanes): taps for x, taps in w.items()}
        for w in words
    ]
    if any(operand.lag for products in sums for operand in products):
        yield from _arranged(direct, sums, {x: 0 for products in sums for x in products}, 1)


def _arranged(
    direct: Allocation, sums: list[_Sum], kinds: Mapping[WeightedSum, Hashable], fold: int
) -> Iterator[Allocation]:
    """Allocations of `sums` to clocks, in which operands of different `kinds` share no port."""
    by_kind = _sorted_kinds(kinds)
    # With one slot, a word has multipliers only for the kinds that it uses.
    for slots in sorted({1, share_clocks(len(sums), len(kinds), fold)[0]}):
        steps = max(share_clocks(1, len(each), fold // slots)[1] for each in by_kind)
        yield _allocated(direct, sums, by_kind, slots, steps)


def _sorted_kinds(kinds: Mapping[WeightedSum, Hashable]) -> list[list[WeightedSum]]:
    """The operands of each kind, in the order of their first samples."""
    by_kind = defaultdict(list)
    for operand in sorted(kinds, key=lambda x: (x.terms[0][1], x)):
        by_kind[kinds[operand]].append(operand)
    return list(by_kind.values())


def _allocated(
    direct: Allocation, sums: list[_Sum], by_kind: list[list[WeightedSum]], slots: int, steps: int
) -> Allocation:
    """`direct` with the products `sums`, whose operands go `steps` at a time to a pre-adder."""
    words = [word for group in direct.groups for word in group.outputs]
    inputs = [each[n : n + steps] for each in by_kind for n in range(0, len(each), steps)]
    ports: dict[tuple[DelayedSample, ...], int] = {}
    pre_adders: dict[PreAdder, int] = {}
    numbers = [pre_adders.setdefault(_wired(x, ports, steps), len(pre_adders)) for x in inputs]
    groups = []
    for start in range(0, len(sums), slots):
        assigned = assign_group(sums[start : start + slots], inputs, direct.phases, slots, steps)
        multipliers = [
            each._replace(port=numbers[each.port], lag=inputs[each.port][0].lag)
            for each in assigned
        ]
        groups.append(MultiplierGroup(words[start : start + slots], multipliers))
    return replace(
        direct,
        slots=slots,
        steps=steps,
        ports=[list(port) for port in ports],
        pre_adders=list(pre_adders),
        groups=groups,
    )


def _wired(
    operands: list[WeightedSum], ports: dict[tuple[DelayedSample, ...], int], steps: int
) -> PreAdder:
    """The pre-adder that gives `operands`, one per step. Its ports are added to `ports`."""
    operands = operands + operands[-1:] * (steps - len(operands))
    legs = []
    for leg in range(max(len(x.terms) for x in operands)):
        # A step that lacks this term reads what another step does, and gives it no weight.
        spare = next(x.terms[leg][1] for x in operands if leg < len(x.terms))
        terms = [x.terms[leg] if leg < len(x.terms) else (0, spare) for x in operands]
        weights, samples = zip(*terms, strict=True)
        legs.append((ports.setdefault(samples, len(ports)), weights))
    return tuple(legs)
