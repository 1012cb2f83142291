"""Driving a programmed board over its serial port, in units of full scale."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sigmabeam.boards.errors import BoardError, FitError, LinkError, ToolchainError
from sigmabeam.boards.link.client import Link, Port
from sigmabeam.boards.toolchain.tools import require_tools
from sigmabeam.design.errors import InfeasibleError, InputError, ToolError
from sigmabeam.design.plan import Plan, PlanError
from sigmabeam.design.storage import load_design, require_plan
from sigmabeam.sim import beats
from sigmabeam.sim.samples import check_shape, from_integers, to_integers

__all__ = ["BoardClient", "connect"]

log = logging.getLogger(__name__)

_PATIENCE_S = 0.5
# What the operating system may still hold of a long write, when the answer to it is awaited.
_BUFFERED_BITS = 10 * 16_384


@contextmanager
def board_errors() -> Iterator[None]:
    """Give the errors of `sigmabeam.boards` the types that carry an exit status."""
    try:
        yield
    except (BoardError, PlanError) as error:
        raise InputError(str(error)) from None
    except (ToolchainError, LinkError) as error:
        raise ToolError(str(error)) from None
    except FitError as error:
        raise InfeasibleError(str(error)) from None


class BoardClient:
    """A board that was built from `plan`, on an open `port`. `connect` makes one."""

    @board_errors()
    def __init__(self, plan: Plan, port: Port) -> None:
        self._plan, self._port, self._link = plan, port, Link(port, plan)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the port. The board goes on playing."""
        self._port.close()

    @property
    def max_samples(self) -> int:
        """The longest waveform that the board holds."""
        return self._link.depth * self._plan.input_stream.lanes

    @property
    def underrun(self) -> bool:
        """Whether the pins have had to wait for the core since playback began."""
        with board_errors():
            return self._link.underrun

    @board_errors()
    def play(self, samples: ArrayLike | None = None) -> None:
        """Start again from a cleared core, and repeat `samples` [n] or [n, channel] for ever.

        Without `samples`, the waveform stays as it is.
        """
        if samples is not None:
            self._link.load(self._beats(np.asarray(samples)))
        self._link.restart()

    @board_errors()
    def stop(self) -> None:
        """Clear the core and hold the pins low."""
        self._link.restart(playing=False)

    @board_errors()
    def steer(self, bank: int) -> None:
        """Switch to a direction of the steering table, between two samples. Bank 0 is `toward`."""
        self._check_bank(bank)
        self._link.select(int(bank))

    @board_errors()
    def write_taps(self, taps: ArrayLike, *, beam: str | None = None, bank: int = 0) -> None:
        """Replace a beam's taps [element, tap] with whole numbers, in units of its `tap_step`.

        They change one by one, so write a bank that is not playing and then `steer` to it.
        """
        self._check_bank(bank)
        self._link.write_taps(list(_tap_writes(self._plan, np.asarray(taps), beam, int(bank))))

    @board_errors()
    def capture(self, count: int) -> NDArray:
        """The first `count` output samples [count, channel] of the waveform, with skew taken out.

        This restarts playback several times.
        """
        if count < 1:
            raise InputError(f"a capture has one sample or more, not {count}")
        layout, delay = self._plan.output_stream, self._plan.delay
        captured = self._link.capture(-(-(count + delay) // layout.lanes))
        return from_integers(self._plan, beats.unpack(captured, layout)[delay : delay + count])

    def _beats(self, samples: NDArray) -> list[int]:
        layout = self._plan.input_stream
        check_shape(self._plan, samples.shape, "the waveform")
        if not 0 < len(samples) <= self.max_samples or len(samples) % layout.lanes:
            raise InputError(
                f"the waveform has {len(samples):,} samples; the board takes {layout.lanes} to "
                f"{self.max_samples:,} in steps of {layout.lanes} (see hardware.waveform_depth)"
            )
        if samples.dtype.kind not in "biufc" or not np.isfinite(samples).all():
            raise InputError("the waveform must hold finite numbers")
        if layout.parts == 1 and np.iscomplex(samples).any():
            raise InputError("this design takes real samples, not complex ones")
        if (peak := np.abs([samples.real, samples.imag]).max()) > 1 + 1e-6:
            log.warning("The waveform reaches %.4g, and full scale is 1", peak)
        return beats.pack(to_integers(self._plan, samples), layout)

    def _check_bank(self, bank: int) -> None:
        banks = self._plan.beamformer.banks if self._plan.beamformer else 1
        if bank not in range(banks):
            raise InputError(f"there is no bank {bank}: this design has {banks}, counted from 0")


def connect(folder: str | Path, port: str) -> BoardClient:
    """Open the board on `port`, such as `/dev/ttyUSB1` or `COM5`, that holds `folder`'s design."""
    design = load_design(folder)
    plan, baud = require_plan(design, folder), design.spec.hardware.baud
    with board_errors():
        require_tools("pyserial")
    import serial

    try:
        opened = serial.Serial(str(port), baud, timeout=_PATIENCE_S + _BUFFERED_BITS / baud)
    except (OSError, ValueError) as error:
        raise ToolError(f"{port}: {error}") from None
    try:
        return BoardClient(plan, opened)
    except BaseException:
        opened.close()
        raise


def _tap_writes(
    plan: Plan, taps: NDArray, beam: str | None, bank: int
) -> Iterable[tuple[int, int]]:
    """The (address, integer) of every part of every tap."""
    former = plan.beamformer
    if former is None or not former.writable:
        raise InputError("these taps are fixed; build with hardware.writable_taps = true")
    names = [planned.name for planned in former.beams]
    if beam not in names and (beam is not None or len(names) > 1):
        raise InputError(f"beam must be one of {', '.join(names)}, not {beam!r}")
    index = 0 if beam is None else names.index(beam)
    if taps.shape != (shape := (former.elements, former.beams[index].length)):
        raise InputError(f"the taps have the shape {list(taps.shape)}, not {list(shape)}")
    if np.iscomplex(taps).any() and not former.complex_beams:
        raise InputError("this design's taps are real")
    parts = np.stack([taps.real, taps.imag][: 1 + former.complex_beams], axis=-1)
    if not np.all(
        (parts == np.rint(parts)) & (former.tap.min <= parts) & (parts <= former.tap.max)
    ):
        raise InputError(f"taps must be whole numbers from {former.tap.min} to {former.tap.max}")
    for (element, tap, part), value in np.ndenumerate(parts):
        yield former.tap_address(bank, index, element, tap, bool(part)), int(value)
