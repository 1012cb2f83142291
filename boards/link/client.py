"""The host's end of the serial link, in whole beats and integers."""

import time
from collections.abc import Iterable, Sequence
from typing import Protocol

from sigmabeam.boards.link.protocol import (
    CAPTURE_DEPTH,
    PAGE_BITS,
    TAP_BITS,
    Command,
    Info,
    Status,
    encode,
    identity,
)
from sigmabeam.design.errors import InputError, ToolError
from sigmabeam.design.plan import Plan

# Few enough that the answers fit any serial bridge's buffer.
_REQUESTS_PER_BATCH = 64
# Allowed for a capture on top of twice its playing time. Only a dead core waits this long.
_TIMEOUT_S = 60


class SerialPort(Protocol):
    """The part of pyserial's `Serial` that is used. `read` returns less after a timeout."""

    def write(self, data: bytes, /) -> int | None: ...
    def read(self, size: int, /) -> bytes: ...
    def reset_input_buffer(self) -> None: ...
    def close(self) -> None: ...


class Link:
    """Talks to a board built from `plan`. Each change is checked against the board's checksum."""

    def __init__(self, port: SerialPort, plan: Plan) -> None:
        self._port = port
        self._plan = plan
        self._checksum = 0
        # A harmless command first, to use up any value that noise has left half sent.
        self._send(encode(Command.POINTER))
        port.reset_input_buffer()
        if self._info(Info.IDENTITY, Info.END) != identity(plan):
            raise ToolError("the board holds another design; build this one and program it")
        self.depth = int.from_bytes(self._info(Info.DEPTH, Info.IDENTITY), "little")
        """The beats that the waveform memory holds, or 0 if the input is live."""
        self._checksum_error()

    @property
    def underrun(self) -> bool:
        """Whether the pins have had to wait for the core since the last restart."""
        return self._status(Status.UNDERRUN)

    @property
    def overrun(self) -> bool:
        """Whether a live input sample has been lost since the last restart."""
        return self._status(Status.OVERRUN)

    def restart(self, *, playing: bool = True) -> None:
        """Reset the core and the capture, and then play the waveform from its start or stop."""
        self._change([encode(Command.RESTART, int(playing))])

    def load(self, beats: Sequence[int]) -> None:
        """Stop, and replace the waveform with 1 to `depth` beats."""
        commands = [encode(Command.RESTART, 0), encode(Command.POINTER, 0)]
        commands += [encode(Command.SAMPLE, beat) for beat in beats]
        self._change([*commands, encode(Command.LAST, len(beats) - 1)])

    def select(self, bank: int) -> None:
        """Use this bank of taps from the next input beat on."""
        self._change([encode(Command.BANK, bank)])

    def write_taps(self, values: Iterable[tuple[int, int]]) -> None:
        """Write each (address, integer) to the core's AXI4-Lite port."""
        self._change(
            encode(Command.POINTER, address) + encode(Command.TAP, value % 2**TAP_BITS)
            for address, value in values
        )

    def capture(self, count: int) -> list[int]:
        """The first `count` output beats after a restart. The board is left playing."""
        if count > CAPTURE_DEPTH << PAGE_BITS:
            raise InputError(f"a capture has at most {CAPTURE_DEPTH << PAGE_BITS:,} beats")
        beats = []
        for page, first in enumerate(range(0, count, CAPTURE_DEPTH)):
            columns = [
                self._capture_column(page, column, min(CAPTURE_DEPTH, count - first))
                for column in range(self._plan.output_stream.tdata_width // 8)
            ]
            beats += [int.from_bytes(bytes(row), "little") for row in zip(*columns, strict=True)]
        return beats

    def _capture_column(self, page: int, column: int, count: int) -> bytes:
        """Replay from the start, and read back one byte of each of a page's first beats."""
        chosen = [encode(Command.PAGE, page), encode(Command.COLUMN, column)]
        self._change([*chosen, encode(Command.POINTER, 0), encode(Command.RESTART, 1)])
        samples = (page + 1) * CAPTURE_DEPTH * self._plan.interpolation * self._plan.schedule.lanes
        deadline = time.monotonic() + 2 * samples / self._plan.sample_rate_hz + _TIMEOUT_S
        while not self._status(Status.CAPTURED):
            if time.monotonic() > deadline:
                raise ToolError("the board answers, but its core gives no output")
        return self._ask([encode(Command.FETCH)] * count)

    def _change(self, commands: Iterable[bytes]) -> None:
        self._send(b"".join(commands))
        if self._checksum_error():
            raise ToolError("bytes were lost on the way to the board; lower hardware.baud")

    def _checksum_error(self) -> int:
        """The board's checksum minus ours, modulo 256. Ours is then set equal to the board's."""
        (theirs,) = self._info(Info.CHECKSUM, Info.CHECKSUM + 1)
        # The board's answer leaves out the command byte that asked for it.
        error = (theirs + encode(Command.INFO)[-1] - self._checksum) % 256
        self._checksum += error
        return error

    def _status(self, bit: Status) -> bool:
        return bool(self._info(Info.STATUS, Info.STATUS + 1)[0] >> bit & 1)

    def _info(self, start: int, end: int) -> bytes:
        return self._ask([encode(Command.INFO, index) for index in range(start, end)])

    def _ask(self, requests: Sequence[bytes]) -> bytes:
        answers = bytearray()
        for start in range(0, len(requests), _REQUESTS_PER_BATCH):
            batch = requests[start : start + _REQUESTS_PER_BATCH]
            self._send(b"".join(batch))
            answers += self._port.read(len(batch))
            if len(answers) < start + len(batch):
                raise ToolError("the board does not answer; check its port and its bitstream")
        return bytes(answers)

    def _send(self, data: bytes) -> None:
        self._port.write(data)
        self._checksum = (self._checksum + sum(data)) % 256
