"""A whole spec, and the rules that span its tables."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from sigmabeam.design.limits import MAX_BEAMS
from sigmabeam.design.plan import PlanError
from sigmabeam.design.spec.array import ArraySpec
from sigmabeam.design.spec.beam import BeamSpec
from sigmabeam.design.spec.fields import SpecKeyError, SpecTable
from sigmabeam.design.spec.fixed_point import FixedPointSpec
from sigmabeam.design.spec.hardware import HardwareSpec
from sigmabeam.design.spec.modulator import ORDERED, ModulatorSpec
from sigmabeam.design.spec.require import RequireSpec
from sigmabeam.design.spec.signal import SignalSpec
from sigmabeam.design.spec.tolerances import TolerancesSpec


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

    def banks(self, name: str) -> dict[str, BeamSpec]:
        """Each direction of a beam's steering table as a beam of its own, under its dotted name."""
        beam = self.beams[name]
        names = [name, *(f"{name}.steering.{index}" for index in range(len(beam.steering)))]
        return {
            bank: beam.model_copy(update={"toward": toward, "steering": ()})
            for bank, toward in zip(names, (beam.toward, *beam.steering), strict=True)
        }

    @model_validator(mode="after")
    def _check_tables_agree(self) -> Self:
        if not self.beams and self.modulator is None:
            raise SpecKeyError("beams", "a spec needs a [beams.NAME] table, a [modulator], or both")
        if self.tolerances and not self.beams:
            raise SpecKeyError("tolerances", "these are tried on beams, and the spec has none")
        self._check_schedule()
        if self.modulator is None:
            return self
        if self.signal.architecture in ("baseband", "analogue"):
            raise SpecKeyError(
                "signal.architecture", 'a modulator needs "passband" or "upconverting"'
            )
        if self.signal.direction == "receive":
            raise SpecKeyError("signal.direction", "a modulator only transmits")
        if not self.beams and self.signal.interpolation > 1:
            raise SpecKeyError("signal.interpolation", "interpolation needs a beam to do it")
        return self

    def _check_schedule(self) -> None:
        hardware = self.hardware
        first_lag = self.modulator.first_lag if self.modulator else None
        hint = ""
        if self.modulator and self.modulator.support in ORDERED:
            first_lag = 0
            hint = f"; a {self.modulator.support} loop has one lane and no pipeline"
        try:
            hardware.schedule.check(self.signal.interpolation, first_lag, "modulator.first_lag")
        except PlanError as error:
            key = "lanes" if hardware.fold == 1 else "fold"
            key = "loop_stages" if hardware.lanes == 1 else key
            raise SpecKeyError(f"hardware.{key}", f"{error}{hint}") from None
