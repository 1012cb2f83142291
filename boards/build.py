"""From a plan to a board's bitstream."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from amaranth.build import ResourceError

from sigmabeam.boards.catalogue import Board
from sigmabeam.boards.clocks import Clocking, choose_clocking, megahertz
from sigmabeam.boards.errors import BoardError, FitError
from sigmabeam.boards.families import Family, family_of
from sigmabeam.boards.harness import Station
from sigmabeam.boards.harness.top import Top
from sigmabeam.boards.link.protocol import identity
from sigmabeam.boards.parts import Cells, Part
from sigmabeam.boards.pins import OutputPin, assign_pins
from sigmabeam.boards.toolchain.flow import check_fit, place_and_route, synthesise
from sigmabeam.boards.toolchain.tools import require_tools
from sigmabeam.design.plan import Plan
from sigmabeam.hdl import Resources, estimate_resources

__all__ = ["Layout", "build_board", "lay_out"]

log = logging.getLogger(__name__)

# The error of an ordinary crystal.
SILENT_RATE_ERROR = 100e-6
MAX_BAUD_ERROR = 0.02
MIN_CLOCKS_A_BIT = 8
# An estimate this many times the part's size is not worth the minutes that synthesis would take.
HOPELESS = 2


@dataclass(frozen=True)
class Layout:
    """How a plan sits on a board. `divisor` is the clocks in a serial bit."""

    plan: Plan
    family: Family
    pins: tuple[OutputPin, ...]
    clocking: Clocking
    divisor: int


def lay_out(plan: Plan, board: Board, pins: Sequence[str] | None, baud: int) -> Layout:
    """Choose the pins and the clocks. This is instant, and raises `FitError` if either fails."""
    family, platform = family_of(board), board.platform_type()
    require_tools("yosys", *family.tools)
    if not board.file.uart and ("uart", 0) not in platform.resources:
        raise BoardError(f'{board.name}: the platform has no UART; add uart = ["RX", "TX"]')
    outputs = assign_pins(plan, board, pins)
    lanes = plan.schedule.lanes if outputs else 1
    if lanes not in family.lanes:
        raise FitError(
            f"a pin of the {family.device} carries at most {max(family.lanes)} samples a clock, "
            f"and hardware.lanes is {lanes}"
        )
    gear = max(1, lanes // 2)
    clocking = choose_clocking(plan, family.pll_limits(gear), platform.default_clk_frequency, gear)
    if abs(error := clocking.sample_rate_hz / plan.sample_rate_hz - 1) > SILENT_RATE_ERROR:
        log.warning(
            "The PLL of %s gives %s, not %s: the band and the beams move by %+.2g %%",
            board.name,
            *(megahertz(rate, "MS/s") for rate in (clocking.sample_rate_hz, plan.sample_rate_hz)),
            100 * error,
        )
    divisor = round(exact := clocking.clock_hz / baud)
    if divisor < MIN_CLOCKS_A_BIT or abs(divisor / exact - 1) > MAX_BAUD_ERROR:
        raise BoardError(
            f"hardware.baud: a {megahertz(clocking.clock_hz)} clock cannot make {baud:,} baud"
        )
    return Layout(plan, family, outputs, clocking, divisor)


def build_board(
    layout: Layout, waveform: Sequence[int], depth: int, folder: Path, *, seed: int = 1
) -> tuple[dict[str, Any], list[Path]]:
    """Run the tools in the scratch `folder`. Returns the summary and the files worth keeping.

    The waveform memory has `depth` beats and starts as `waveform`. Missed timing is only recorded.
    """
    family, clocking = layout.family, layout.clocking
    _check_waveform_fits(depth * layout.plan.input_stream.width, family.part)
    plan, files, cells = _synthesise_to_fit(layout, waveform, depth, folder)
    routed = None
    if family.tools:
        options = family.router_options(files)
        routed = place_and_route(
            folder, family.part, cells, clocking.clock_hz, seed=seed, options=options
        )
        log.info("Packing the bitstream")
        family.pack(files, folder)
    lanes, period = clocking.lanes, clocking.period
    summary = {
        "board": family.board.name,
        "part": family.device,
        "fingerprint": layout.plan.fingerprint(),
        "bitstream": family.products[0] if routed else None,
        "project": None if routed else family.products[0],
        "program": family.board.file.program,
        "fmax_hz": routed and routed.fmax_hz,
        "required_hz": clocking.clock_hz,
        "meets_timing": routed and routed.fmax_hz >= clocking.clock_hz,
        "sample_rate_hz": clocking.sample_rate_hz,
        "samples_per_clock": lanes if period == 1 else lanes / period,
        **asdict(routed.cells if routed else cells),
        "capacity": family.part.capacity and asdict(family.part.capacity),
        "multipliers": plan.schedule.multipliers if plan.beamformer else None,
        "waveform_depth": depth,
        "seed": seed,
        "pll": asdict(clocking.pll),
        "pins": [asdict(pin) for pin in layout.pins],
        "critical_path": list(routed.critical_path) if routed else [],
    }
    kept = [folder / name for name in (*family.products, family.source)]
    return summary, [*kept, *sorted(folder.glob("nextpnr-*.log"))]


def prepare(layout: Layout, plan: Plan, waveform: Sequence[int], depth: int) -> dict[str, str]:
    """The top level and its constraints, by file name. `plan` is the layout's, as scheduled."""
    station = Station(
        plan,
        waveform,
        depth=depth,
        divisor=layout.divisor,
        period=layout.clocking.period if layout.pins else None,
        identity=identity(layout.plan),
    )
    board = layout.family.board
    top = Top(station, layout.family, layout.clocking, layout.pins)
    try:
        return dict(board.platform_type().prepare(top, emit_src=False).files)
    except ResourceError as error:
        raise BoardError(f"{board.name}: {error}") from None


def _synthesise_to_fit(
    layout: Layout, waveform: Sequence[int], depth: int, folder: Path
) -> tuple[Plan, dict[str, str], Cells]:
    family, failure = layout.family, None
    for plan in _schedules(layout.plan, family.part):
        multipliers = plan.schedule.multipliers
        try:
            _check_estimate(plan, family.part)
            log.info("Synthesising for the %s", family.device)
            files = prepare(layout, plan, waveform, depth)
            for name in filter(files.__contains__, family.products):
                (folder / name).write_text(files[name], encoding="utf-8", newline="\n")
            sources = {family.source: files[family.source]}
            cells = synthesise(sources, folder, family.part, dsps=multipliers != "logic")
            check_fit(cells, family.part)
        except FitError as error:
            failure = failure or error
        else:
            return plan, files, cells
    raise FitError(
        f"too little logic: {failure}; try fewer taps or elements, a higher hardware.fold, "
        "or a larger board"
    )


def _schedules(plan: Plan, part: Part) -> Iterator[Plan]:
    """The ways to build the plan's multipliers, the likeliest to fit first."""

    def using(multipliers: Any) -> Plan:
        return replace(plan, schedule=replace(plan.schedule, multipliers=multipliers))

    if plan.schedule.multipliers != "auto" or not plan.beamformer:
        yield plan
        return
    if not part.capacity or _estimate(using("dsp"), part).dsps <= part.capacity.dsps:
        yield using("dsp")
    yield using("logic")


def _check_waveform_fits(bits: int, part: Part) -> None:
    blocks = -(-bits // (4096 if part.family == "ice40" else 18_432))
    if part.capacity and blocks > part.capacity.brams:
        raise FitError(
            f"too little memory: the waveform needs {blocks:,} block RAMs and the {part.name} "
            f"has {part.capacity.brams}; lower hardware.waveform_depth"
        )


def _estimate(plan: Plan, part: Part) -> Resources:
    return estimate_resources(plan, dsp_bits=16 if part.family == "ice40" else 18)


def _check_estimate(plan: Plan, part: Part) -> None:
    if not part.capacity:
        return
    estimate = _estimate(plan, part)
    for noun, used, available in (
        ("LUTs", estimate.luts, part.capacity.luts),
        ("DSP blocks", estimate.dsps, part.capacity.dsps),
    ):
        if used > HOPELESS * available:
            raise FitError(
                f"the design needs about {used:,} {noun} and the {part.name} has {available:,}"
            )
