"""Which pins carry a design's output, and its I²S and PDM signals."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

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


class PinGroup(NamedTuple):
    """The `width` pins of one signal. `direction` is "i" or "o", as the FPGA sees it."""

    signal: str
    direction: str
    width: int


@dataclass(frozen=True)
class LivePin:
    """The pin for line `index` of an I²S or PDM `signal`, whose `direction` is "i" or "o"."""

    signal: str
    index: int
    direction: str
    name: str
    package_pin: str


def assign_live_pins(
    board: Board,
    wanted: Mapping[str, tuple[Sequence[PinGroup], Sequence[str] | None]],
    output_pins: Sequence[str] | None,
) -> tuple[LivePin, ...]:
    """Pins for live signals. `wanted` has, by `[hardware]` key, the signals and any chosen pins.

    Signals without chosen pins take the board's first, less all chosen ones and `output_pins`.
    """
    reserved = [name for _, chosen in wanted.values() for name in chosen or ()]
    free = _free_pins(
        board, board.file.pins, package_pins(board, [*reserved, *(output_pins or ())])
    )
    pins: list[LivePin] = []
    for key, (groups, chosen) in wanted.items():
        lines = [(g.signal, index, g.direction) for g in groups for index in range(g.width)]
        needs = f"{len(lines)} ({', '.join(f'{g.width} {g.signal}' for g in groups)})"
        if lines and chosen and len(chosen) != len(lines):
            raise InputError(
                f"hardware.{key}: lists {len(chosen)} pins, and the design has {needs}"
            )
        if not chosen:
            if len(free) < len(lines):
                raise InfeasibleError(
                    f"too few pins: hardware.{key} needs {needs}, and {board.name} has "
                    f"{len(free)} left"
                )
            chosen, free = free[: len(lines)], free[len(lines) :]
        named = zip(lines, chosen, package_pins(board, chosen), strict=False)
        pins += [LivePin(*line, name, package_pin) for line, name, package_pin in named]
    _check_free(pins, board)
    return tuple(pins)


def assign_pins(
    plan: Plan, board: Board, chosen: Sequence[str] | None, live: Sequence[LivePin] = ()
) -> tuple[OutputPin, ...]:
    """A pin for every output bit: from `chosen`, or else the board's own that are not `live`.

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
    taken = [pin.package_pin for pin in live]
    names = chosen or _free_pins(board, geared or board.file.pins, taken)
    if len(names) < needed:
        beside = f" beside {len(live)} for I²S" if live and not chosen else ""
        offer = f"hardware.pins lists {len(names)}" if chosen else f"{board.name} has {len(names)}"
        raise InfeasibleError(
            f"too few pins: {layout.channels} channels × {bits} bit{'s' * (bits > 1)} need "
            f"{needed}, and {offer}{beside}{' with serialisers' if geared and not chosen else ''}"
        )
    pairs = zip(names[:needed], package_pins(board, names), strict=False)
    pins = tuple(OutputPin(*divmod(index, bits), *pair) for index, pair in enumerate(pairs))
    _check_free([*live, *pins], board)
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


def _free_pins(board: Board, names: Sequence[str], taken: Sequence[str]) -> list[str]:
    """Those of `names` whose package pins are not `taken`."""
    pairs = zip(names, package_pins(board, names), strict=True)
    return [name for name, package_pin in pairs if package_pin not in taken]


def _check_free(pins: Sequence[OutputPin | LivePin], board: Board) -> None:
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
        taken[pin.package_pin] = (
            pin.signal if isinstance(pin, LivePin) else f"channel {pin.channel}"
        )


def _pins_of(signal: Subsignal | None) -> Iterator[str]:
    for part in signal.ios if signal else ():
        if isinstance(part, Pins):
            yield from part.names
        elif isinstance(part, DiffPairs):
            yield from (*part.p.names, *part.n.names)
        else:
            yield from _pins_of(part)
