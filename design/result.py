"""A finished design: what `design.json` holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any, Literal

from numpy.typing import NDArray

from sigmabeam.design.array import Array, build_array, place_of
from sigmabeam.design.chain import FilterChain, Staging
from sigmabeam.design.measurement import BuiltMetrics, Measurement, Requirement
from sigmabeam.design.plan import Plan
from sigmabeam.design.spec import Spec
from sigmabeam.design.tables import metric_cells, requirement_cells, table_html

SparseTaps = tuple[tuple[int, int, int, float], ...]
"""The non-zero loop taps g[k, j, t] as (k, j, t, g), sorted."""

Verdict = Literal["pass", "pass with warnings", "fail"]


@dataclass(frozen=True, eq=False)
class Beam:
    """One beam's taps [element, tap], real or complex, scaled so that its pattern is about 1.

    `taps` are the values built, whole multiples of `tap_step`. The hardware's output is `gain` ×
    the input filtered by them, both in units of full scale. `steering` holds the further banks,
    which share the step and the gain.

    Analogue weights are one tap per element behind `delays_s` [element]; `settings` lists, under
    names that end in their unit, what each attenuator, phase shifter and delay line is set to.

    With `staging`, the taps are the short element filters alone; `Design.chain` gives the whole.
    """

    ideal_taps: NDArray
    taps: NDArray | None = None
    tap_step: float | None = None
    gain: float | None = None
    steering: tuple["Beam", ...] = ()
    delays_s: NDArray | None = None
    settings: dict[str, list[float]] = field(default_factory=dict)
    staging: Staging | None = None

    @property
    def banks(self) -> tuple["Beam", ...]:
        """This bank, which is bank 0, and those of `steering`."""
        return (self, *self.steering)

    @property
    def final_taps(self) -> NDArray:
        """`taps` once there are any, and `ideal_taps` until then."""
        return self.ideal_taps if self.taps is None else self.taps


@dataclass(frozen=True)
class Loop:
    """A modulator's loop filter.

    `skew` is each channel's delay in samples. `ideal_taps` are the optimum, and `taps` the values
    built, which are None until the design is quantised.
    """

    skew: tuple[int, ...]
    ideal_taps: SparseTaps
    taps: SparseTaps | None = None

    @property
    def final_taps(self) -> SparseTaps:
        """`taps` once there are any, and `ideal_taps` until then."""
        return self.ideal_taps if self.taps is None else self.taps


@dataclass(frozen=True)
class WordNoise:
    """One line of the noise budget.

    `predicted_db` is the in-band far-field noise that this word adds, relative to a full-scale
    tone, or None where the word loses nothing. `simulated_db` is the same from the model.
    """

    name: str
    bits: int
    fraction: int
    rounding: str
    overflow: str
    predicted_db: float | None = None
    simulated_db: float | None = None


@dataclass(frozen=True, eq=False)
class Design:
    """Everything that was worked out from a spec.

    Attributes:
        spec: The spec, with the values of `tuned` in place.
        positions_m: The elements' positions, [element, 3].
        beams: Each beam's taps, by name.
        modulator: The loop filter, if the spec has a modulator.
        ideal: The requirements and metrics of the floating taps.
        built: The same, measured on the integers or on the codes of analogue parts; None
            until there are any.
        plan: Every integer and word format of the hardware; None until it is quantised.
        noise_budget: The noise that each word of the plan adds.
        tuned: The value chosen for each dotted key of the modulator that was left to tuning.
        warnings: What the health check found, and what was logged while the design was made.
    """

    spec: Spec
    positions_m: NDArray
    beams: dict[str, Beam] = field(default_factory=dict)
    modulator: Loop | None = None
    ideal: Measurement = field(default_factory=Measurement)
    built: Measurement | None = None
    plan: Plan | None = None
    noise_budget: tuple[WordNoise, ...] = ()
    tuned: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # A field, not a cached property, so that copies made by `dataclasses.replace` share it.
    _arrays: dict[str, Array] = field(default_factory=dict, repr=False, kw_only=True)
    # The user's constraints by beam, for `quantise`. They are code, so no file holds them.
    _constraints: Mapping[str, Callable[..., Any]] = field(
        default_factory=dict, repr=False, kw_only=True
    )

    @property
    def array(self) -> Array:
        """The array of the spec. Its files are read once, at first use."""
        key = self.spec.array.model_dump_json()
        if key not in self._arrays:
            self._arrays[key] = build_array(self.spec.array)
        return self._arrays[key]

    def beam_direction(self, name: str, bank: int = 0) -> NDArray:
        """The unit vector [3] along which a bank of the beam `name` points, or its focus [4]."""
        beam = self.spec.beams[name]
        return place_of((beam.toward, *beam.steering)[bank])

    def chain(self, name: str) -> FilterChain:
        """The stages around the element filters of the beam `name`, and its signal."""
        return FilterChain(self.spec.signal_of(name), self.beams[name].staging)

    @property
    def chains(self) -> dict[str, FilterChain]:
        """`chain` of every beam, by name."""
        return {name: self.chain(name) for name in self.beams}

    def measured(self, more: Measurement) -> "Design":
        """A copy that has `more` among what is measured on the integers."""
        return replace(self, built=(self.built or Measurement()) | more)

    @property
    def metrics(self) -> dict[str, float]:
        """The figures as built if the design is quantised, and the floating ones otherwise."""
        if self.built is None:
            return dict(self.ideal.metrics)
        return BuiltMetrics(self.built.metrics, self.ideal.metrics)

    @property
    def unmet(self) -> tuple[Requirement, ...]:
        """The requirements that are missed, as built where the design is quantised."""
        return (self.built or self.ideal).unmet

    @property
    def meets_spec(self) -> bool:
        """True if `unmet` is empty."""
        return not self.unmet

    @property
    def verdict(self) -> Verdict:
        """`"fail"` if a requirement is missed, and otherwise a pass, with or without `warnings`."""
        if self.unmet:
            return "fail"
        return "pass with warnings" if self.warnings else "pass"

    def __getstate__(self) -> dict[str, Any]:
        # Constraints are often lambdas, which would keep the design from being pickled.
        return self.__dict__ | {"_constraints": {}}

    def __repr__(self) -> str:
        parts = [f"{len(self.positions_m)} elements", *(f"beam {name!r}" for name in self.beams)]
        if self.modulator:
            parts.append("modulator")
        parts.append("quantised" if self.plan else "floating")
        return f"<Design: {', '.join(parts)}; {self.verdict}>"

    def _repr_html_(self) -> str:
        tables = (cells(self.ideal, self.built) for cells in (requirement_cells, metric_cells))
        lines = (f"Verdict: {self.verdict}", *(f"Warning: {text}" for text in self.warnings))
        return "".join([*(f"<p>{escape(line)}</p>" for line in lines), *map(table_html, tables)])
