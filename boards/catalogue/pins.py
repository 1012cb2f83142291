"""Which pins carry a design's output."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from amaranth.build import DiffPairs, Pins, Platform, Subsignal

from sigmabeam.boards.catalogue import Board
from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.plan import Plan


@dataclass(frozen=True)
class OutputPin:
    """The pin for one bit of one channel. A complex channel has its real part's bits first."""

    channel: int
    bit: int
    name: str
    package_pin: str


def assign_pins(plan: Plan, board: Board, chosen: Sequence[str] | None) -> tuple[OutputPin, ...]:
    """A pin for every output bit, from `chosen` or else from the board's own list.

    A beamformer without a modulator has wide words, and gets pins only if they are `chosen`.
    """
    if chosen is None and not plan.modulator:
        return ()
    if plan.receive:
        raise InputError("hardware.pins: a receiver's beams go to the capture memory, not to pins")
    layout = plan.output_stream
    bits = layout.parts * layout.bits
    needed = layout.channels * bits
    geared = board.file.geared_pins if layout.lanes > 2 else None
    names = chosen or geared or board.file.pins
    if len(names) < needed:
        offer = f"hardware.pins lists {len(names)}" if chosen else f"{board.name} has {len(names)}"
        raise InfeasibleError(
            f"too few pins: {layout.channels} channels × {bits} bit{'s' * (bits > 1)} need "
            f"{needed}, and {offer}{' with serialisers' if geared and not chosen else ''}"
        )
    pairs = zip(names[:needed], package_pins(board, names), strict=False)
    pins = tuple(OutputPin(*divmod(index, bits), *pair) for index, pair in enumerate(pairs))
    _check_free(pins, board)
    capable = package_pins(board, geared or ())
    for pin in pins:
        if geared and pin.package_pin not in capable:
            raise InputError(
                f'hardware.pins: "{pin.name}" has no serialiser for {layout.lanes} lanes; '
                f"on {board.name} these do: {', '.join(geared)}"
            )
    return pins


def package_pins(board: Board, names: Sequence[str]) -> list[str]:
    """The package pin for each header or package pin in `names`. Unknown names are refused."""
    platform = board.platform_type()
    file = board.file
    headers = {name: pin for header in platform.connectors.values() for name, pin in header}
    listed = (*file.pins, *(file.geared_pins or ()), *(file.uart or ()), *file.high_pins)
    wired = (pin for resource in platform.resources.values() for pin in _pins_of(resource))
    known = headers | {
        pin: pin
        for pin in (*headers.values(), *wired, *listed)
        if re.fullmatch(r"[A-Za-z]*[0-9]+", pin)
    }
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            hint = f'did you mean "{near[0]}"?' if near else f'its pins are like "{file.pins[0]}"'
            raise InputError(f'{board.name} has no pin "{name}"; {hint}')
    return [known[name] for name in names]


def _check_free(pins: Sequence[OutputPin], board: Board) -> None:
    """Refuse a pin that is used twice, or that the board needs for something else."""
    platform: Platform = board.platform_type()
    serial = board.file.uart or list(_pins_of(platform.resources.get(("uart", 0))))
    uses = {
        "the clock": list(_pins_of(platform.resources.get((platform.default_clk, 0)))),
        "the serial link": serial,
        "a level that the board needs": board.file.high_pins,
    }
    taken = {pin: use for use, names in uses.items() for pin in package_pins(board, names)}
    for pin in pins:
        if pin.package_pin in taken:
            raise InputError(f'pin "{pin.name}" already carries {taken[pin.package_pin]}')
        taken[pin.package_pin] = f"channel {pin.channel}"


def _pins_of(signal: Subsignal | None) -> Iterator[str]:
    for part in signal.ios if signal else ():
        if isinstance(part, Pins):
            yield from part.names
        elif isinstance(part, DiffPairs):
            yield from (*part.p.names, *part.n.names)
        else:
            yield from _pins_of(part)
