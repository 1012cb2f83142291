"""The tones on which `require.sndr` and `require.sfdr` are judged, and those used to meet them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from sigmabeam.design.array import Array, place_of
from sigmabeam.design.chain import FilterChain
from sigmabeam.design.fixed.beam.scaling import at_unit_drive, tone_phasors
from sigmabeam.design.numerics.decibels import power_db
from sigmabeam.design.plan import ModulatorPlan
from sigmabeam.design.result import Beam
from sigmabeam.design.spec import Spec
from sigmabeam.design.spec.require import RequireSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.sim.measure.records import STEADY_BINS, record_length
from sigmabeam.sim.measure.soak import SOAK_SHARES, soak_length
from sigmabeam.sim.measure.spectra import Purity
from sigmabeam.sim.measure.trials import Trial, steering_directions
from sigmabeam.sim.stimuli import default_tone_hz

LEAST_DRIVE = 0.25
"""A fainter drive may help to meet a requirement, but 12 dB is as much output as is given up."""

# A loop that misses its requirement by this much has overloaded or latched up.
_RUINED_DB = 20.0
# Places in the band, none a simple fraction. The lowest has its harmonics in a low-pass band, and
# dwells longest at its peaks. The searches use other tones than the verdict, so as not to fit it.
_VERDICT_SHARES = (0.0613, 0.2371, 0.7159, 0.9547)
_SEARCH_SHARES = (0.0931, 0.5317, 0.9283)
# A loop near its limit overloads so rarely that a record may miss it. So the searches drive it
# harder by this share of full scale, and take that gain off its figures.
_OVERDRIVE = 0.04
# Harder still, a loop may lose SNDR gently, but not this much, which only an overload costs.
_HARD_OVERDRIVE = 0.08
_GRACE_DB = 8.0
# Every candidate is simulated on every bank that is tried, so a steering table is sampled.
_MOST_BANKS = 3


def verdict_tones_hz(signal: SignalSpec, stretch: int | None = None) -> list[float]:
    """The radiated frequencies of the verdict's tones, given a sliced loop's `stretch`."""
    tones_hz = [default_tone_hz(signal), *_tones_hz(signal, _VERDICT_SHARES)]
    return tones_hz + locked_tones_hz(signal, stretch, tones_hz[0])


def locked_tones_hz(signal: SignalSpec, stretch: int | None, near_hz: float) -> list[float]:
    """The in-band tone nearest to `near_hz` that has whole cycles in a `stretch`, if there is one.

    Every stretch then has the same input, so without dither all the noise is in lines.
    """
    if stretch is None:
        return []
    step_hz = signal.rate_hz / stretch
    low, high = ((edge_hz - signal.shift_hz) / step_hz for edge_hz in signal.band)
    cycles = np.arange(np.floor(low) + 1, np.ceil(high))
    # 0 Hz and half the sample rate hold no tone.
    tones_hz = cycles[2 * cycles % stretch != 0] * step_hz + signal.shift_hz
    return sorted(tones_hz.tolist(), key=lambda tone_hz: abs(tone_hz - near_hz))[:1]


def companion_tones(spec: Spec, beam: str, tone_hz: float) -> dict[str, tuple[SignalSpec, float]]:
    """The signal and the frequency of the tone on each beam that is on beside this one's.

    Each lies in its band as this one does in its own. A beam whose tone would fall in this one's
    band is off, since that tone would be counted as noise.
    """
    low, high = spec.signal_of(beam).band
    share = (tone_hz - low) / (high - low)
    signals = {name: spec.signal_of(name) for name in spec.beams if name != beam}
    tones = {name: (each, _tones_hz(each, (share,))[0]) for name, each in signals.items()}
    return {name: tone for name, tone in tones.items() if not low <= tone[1] <= high}


def overdriven(drive: float, overdrive: float = _OVERDRIVE) -> float:
    """The amplitude at which a loop must work, if it is to be trusted at `drive`."""
    return min(drive + overdrive, 1.0)


def margin_db(purity: Purity, require: RequireSpec) -> float:
    """By how much the tighter of the two requirements is met."""
    pairs = ((purity.sndr_db, require.sndr), (purity.sfdr_db, require.sfdr))
    return min(value - limit for value, limit in pairs if limit is not None)


@dataclass(frozen=True, eq=False)
class RequiredTones:
    """Tones that stand in for the verdict's in a search: a few `trials`, and a long `soak`."""

    require: RequireSpec
    trials: list[Trial]
    soak: list[Trial]

    @classmethod
    def of(
        cls, spec: Spec, array: Array, beams: Mapping[str, Beam], bins: int = STEADY_BINS
    ) -> "RequiredTones":
        """What `beams` would feed the modulator or, with none, steered tones of equal amplitude."""
        sources = _sources(spec, array, beams)
        # The largest spur is at least a bin's noise, so that figure needs the verdict's own record.
        bins = STEADY_BINS if spec.require.sfdr else bins
        counts = {
            source: record_length(source.signal, len(array), bins, stretch=spec.slice_length)
            for source in sources
        }
        trials = []
        for source, count in counts.items():
            tones_hz = _tones_hz(source.signal, _SEARCH_SHARES)
            tones_hz += locked_tones_hz(source.signal, spec.slice_length, tones_hz[1])
            trials += [source.trial(tone_hz, count) for tone_hz in tones_hz]
        soak = []
        for share, source in zip(SOAK_SHARES, cycle(sources)):
            count = max(soak_length(array, source.signal), counts[source])
            soak.append(source.trial(_tones_hz(source.signal, (share,))[0], count))
        return cls(spec.require, trials, soak)

    def worst_margin_db(self, plan: ModulatorPlan, drive: float) -> float:
        """The least margin of the trials and, for as long as that is positive, of the soak.

        Most loops that a search offers are ruined, and the first trial that shows it is the last.
        """
        worst_db = np.inf
        for trial in self.trials:
            worst_db = min(worst_db, self.margin_db(trial, plan, drive))
            if worst_db < -_RUINED_DB:
                break
        for trial, judge in zip(self.soak, cycle([self._hard_margin_db, self.margin_db])):
            if worst_db < 0:
                break
            worst_db = min(worst_db, judge(trial, plan, drive))
        return worst_db

    def stressed_margin_db(self, trial: Trial, plan: ModulatorPlan, drive: float) -> float:
        """The margin of one trial under both overdrives."""
        return min(self.margin_db(trial, plan, drive), self._hard_margin_db(trial, plan, drive))

    def margin_db(
        self, trial: Trial, plan: ModulatorPlan, drive: float, overdrive: float = _OVERDRIVE
    ) -> float:
        """The margin of one trial."""
        harder = overdriven(drive, overdrive)
        gain_db = float(power_db((harder / drive) ** 2))
        return margin_db(trial.purity(plan, harder), self.require) - gain_db

    def _hard_margin_db(self, trial: Trial, plan: ModulatorPlan, drive: float) -> float:
        return self.margin_db(trial, plan, drive, _HARD_OVERDRIVE) + _GRACE_DB


def _tones_hz(signal: SignalSpec, shares: tuple[float, ...]) -> list[float]:
    return np.interp(shares, (0, 1), signal.band).tolist()


@dataclass(frozen=True, eq=False)
class _Source:
    """What feeds the modulator toward `direction` [3]: the beam `name`, or else a steered tone.

    `filters` holds each beam's taps [element, tap] at a drive of 1, and their chain.
    """

    spec: Spec
    array: Array
    direction: NDArray
    name: str | None = None
    filters: Mapping[str, tuple[NDArray, FilterChain]] = field(default_factory=dict)

    @property
    def signal(self) -> SignalSpec:
        return self.spec.signal_of(self.name)

    def trial(self, tone_hz: float, count: int) -> Trial:
        trial = Trial(self.array, self.signal, self.direction, count, tone_hz, after_overload=True)
        if self.name is None:
            return trial
        others = tuple(
            (other_hz, tone_phasors(*self.filters[name], other_hz))
            for name, (_, other_hz) in companion_tones(self.spec, self.name, tone_hz).items()
        )
        return replace(
            trial, phasors=tone_phasors(*self.filters[self.name], tone_hz), others=others
        )


def _sources(spec: Spec, array: Array, beams: Mapping[str, Beam]) -> list[_Source]:
    if not beams:
        return [_Source(spec, array, direction) for direction in steering_directions(spec, array)]
    chains = {name: FilterChain(spec.signal_of(name), beam.staging) for name, beam in beams.items()}
    tables = {name: [bank.final_taps for bank in beam.banks] for name, beam in beams.items()}
    taps = at_unit_drive(tables, chains)
    banks = [(name, *bank) for name in beams for bank in enumerate(spec.banks(name).values())]
    chosen = set(np.linspace(0, len(banks) - 1, _MOST_BANKS).round().astype(int).tolist())
    # Every band is tried, whichever banks are.
    firsts: dict[tuple[float, float], int] = {}
    for index, (name, *_) in enumerate(banks):
        firsts.setdefault(chains[name].signal.band, index)
    sources = []
    for name, number, bank in (banks[index] for index in sorted({*chosen, *firsts.values()})):
        # A beam that has fewer banks than another stays on its first.
        filters = {
            n: (table[number if number < len(table) else 0], chains[n]) for n, table in taps.items()
        }
        sources.append(_Source(spec, array, place_of(bank.toward), name, filters))
    return sources
