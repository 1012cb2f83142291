"""A whole spec, and the rules that span its tables."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from sigmabeam.design.limits import MAX_BEAMS
from sigmabeam.design.plan import PlanError, Schedule
from sigmabeam.design.spec.array import ArraySpec
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.beam_bands import check_bands_apart, check_passbands, check_recording
from sigmabeam.design.spec.fields import SpecKeyError, SpecTable
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.design.spec.hardware import HardwareSpec
from sigmabeam.design.spec.modulator import ModulatorSpec
from sigmabeam.design.spec.require import RequireSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.design.spec.tolerances import TolerancesSpec, check_pin_errors


class Spec(SpecTable):
    """An array, a band, and beams or a modulator. Values are in Hz, m, ohm, degrees and dB."""

    format: Literal[1] = 1
    """The version of the spec format."""
    array: ArraySpec
    signal: SignalSpec
    beams: dict[str, BeamSpec] = Field(default_factory=dict, max_length=MAX_BEAMS)
    modulator: ModulatorSpec | None = None
    fixed_point: FixedPointSpec | None = None
    hardware: HardwareSpec = HardwareSpec()
    tolerances: TolerancesSpec | None = None
    require: RequireSpec = RequireSpec()

    def to_dict(self, folder: Path | None = None, *, omit_none: bool = False) -> dict[str, Any]:
        """The keys that were given, as plain data that `parse_spec` reads back.

        File names are relative to `folder` where one is given, and absolute otherwise.
        `omit_none` leaves out keys that are None, for TOML, which has no null.
        """
        context = {"folder": folder and folder.resolve()}
        return self.model_dump(
            mode="json", exclude_unset=True, exclude_none=omit_none, context=context
        )

    @property
    def fixed_point_in_force(self) -> FixedPointSpec:
        """`fixed_point` or its defaults. With no beam, the keys for taps are the loop's."""
        fixed = self.fixed_point or FixedPointSpec()
        return fixed if self.beams else fixed.for_loop_alone()

    @property
    def schedule(self) -> Schedule:
        """The schedule of `hardware`, with the modulator's slices."""
        schedule = self.hardware.schedule
        slices = self.modulator.slices_for(schedule) if self.modulator else 1
        return replace(schedule, slices=slices)

    @property
    def slice_length(self) -> int | None:
        """The samples after which the modulator forgets its errors, once that is settled."""
        return self.modulator.settled_slice_length if self.modulator else None

    @property
    def leaves_schedule(self) -> bool:
        """True if there is a clock to choose for, or a sliced loop with no number of slices."""
        modulator = self.modulator
        if self.hardware.clock or modulator is None:
            return bool(self.hardware.clock)
        return modulator.slices == "auto" or bool(modulator.slice_length and not modulator.slices)

    @property
    def leaves_slice_length(self) -> bool:
        """True if the loop is sliced, into stretches whose length is yet to be chosen."""
        if self.modulator is None or self.slice_length:
            return False
        return self.modulator.slice_length == "auto" or self.schedule.slices > 1

    def banks(self, name: str) -> dict[str, BeamSpec]:
        """Each direction of a beam's steering table as a beam of its own, under its dotted name."""
        beam = self.beams[name]
        names = [name, *(f"{name}.steering.{index}" for index in range(len(beam.steering)))]
        return {
            bank: beam.pointed(toward)
            for bank, toward in zip(names, (beam.toward, *beam.steering), strict=True)
        }

    def signal_of(self, name: str | None = None) -> SignalSpec:
        """`signal` with the band of the beam `name`; by default that of the first beam, if any."""
        beam = next(iter(self.beams.values()), None) if name is None else self.beams[name]
        return self.signal.for_band(beam.band if beam else None)

    @property
    def signals(self) -> list[SignalSpec]:
        """`signal` with each of the bands that are in use."""
        signals = [self.signal_of(name) for name in self.beams] or [self.signal]
        return list({signal.band: signal for signal in signals}.values())

    @property
    def has_cascade(self) -> bool:
        """True if the beamformer has stages, a mixer for each beam, or PDM input."""
        own_bands = any(beam.band for beam in self.beams.values())
        return bool(self.signal.stages or own_bands or self.signal.input == "pdm")

    @property
    def tolerances_need_bits(self) -> bool:
        """True if there are tolerances whose effect shows only on a quantised design."""
        return self.tolerances is not None and bool(self.tolerances.pin_errors or not self.beams)

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        own = {name: beam.band for name, beam in self.beams.items() if beam.band}
        if "band" not in self.signal.model_fields_set and len(own) < max(len(self.beams), 1):
            unless = ", unless every beam has a band of its own" if own else ""
            raise SpecKeyError("signal.band", f"this key is required{unless}")
        if own:
            bands = [beam.band or self.signal.band for beam in self.beams.values()]
            vars(self)["signal"] = self.signal.among(bands)
        names: list[str | None] = [*self.beams] or [None]
        for name in names:
            try:
                self.signal_of(name).check_band()
            except SpecKeyError as error:
                if name not in own:
                    raise SpecKeyError(f"signal.{error.key}", str(error)) from None
                cause = f"with this signal.{error.key}, " if error.key != "band" else ""
                raise SpecKeyError(f"beams.{name}.band", f"{cause}{error}") from None
        return self

    @model_validator(mode="after")
    def _check_masks(self) -> Self:
        for name, beam in self.beams.items():
            try:
                check_bands_apart(beam, self.signal_of(name), name)
                check_passbands(beam, self.signal_of(name), self.modulator is not None)
                check_recording(beam, self.signal)
            except SpecKeyError as error:
                raise SpecKeyError(f"beams.{name}.{error.key}", str(error)) from None
        return self

    @model_validator(mode="after")
    def _check_filters(self) -> Self:
        for name, beam in self.beams.items():
            given = "weights" if beam.weights else "taps_file" if beam.taps_file else None
            if self.signal.stages and given:
                raise SpecKeyError(
                    f"beams.{name}.{given}",
                    "stages are designed together with the element filters; leave out this key "
                    "or signal.stages",
                )
            if not (self.signal.stages or given or beam.taps):
                raise SpecKeyError(
                    f"beams.{name}.taps",
                    "this key is required, unless there is taps_file, weights or signal.stages",
                )
        if self.signal.stages and not self.beams:
            raise SpecKeyError("signal.stages", "stages need a beam")
        return self

    @model_validator(mode="after")
    def _check_tables_agree(self) -> Self:
        if not self.beams and self.modulator is None:
            raise SpecKeyError("beams", "a spec needs a [beams.NAME] table, a [modulator], or both")
        self._check_schedule()
        has_pins = self.modulator is not None
        check_pin_errors(self.tolerances, self.signal, has_pins, self.hardware.return_to_zero)
        if self.modulator is None:
            if self.hardware.return_to_zero:
                raise SpecKeyError("hardware.return_to_zero", "this needs a [modulator]")
            return self
        if self.signal.architecture in ("baseband", "analogue"):
            raise SpecKeyError(
                "signal.architecture", 'a modulator needs "passband" or "upconverting"'
            )
        if self.signal.direction == "receive":
            raise SpecKeyError("signal.direction", "a modulator only transmits")
        for key in ("pulse", "analogue_response"):
            if key in self.signal.model_fields_set and key in self.modulator.model_fields_set:
                raise SpecKeyError(f"modulator.{key}", f"signal.{key} weights the noise already")
        if not self.beams and self.signal.interpolation > 1:
            raise SpecKeyError("signal.interpolation", "interpolation needs a beam to do it")
        return self

    def _check_schedule(self) -> None:
        hardware = self.hardware
        modulator = self.modulator
        if hardware.clock and self.signal.architecture == "analogue":
            raise SpecKeyError("hardware.clock", "analogue weights have no cores to clock")
        first_lag = modulator.earliest_lag if modulator else None
        try:
            schedule = self.schedule
            schedule.check(self.signal.interpolation, None)
        except PlanError as error:
            key = "lanes" if hardware.fold == 1 else "fold"
            raise SpecKeyError(f"hardware.{key}", str(error)) from None
        try:
            schedule.check(self.signal.interpolation, first_lag, "modulator.first_lag")
        except PlanError as error:
            key = "hardware.loop_stages" if hardware.lanes == 1 else "hardware.lanes"
            key = "modulator.slices" if modulator and modulator.slices else key
            raise SpecKeyError(key, str(error)) from None
        if modulator:
            modulator.check_slices(schedule)
