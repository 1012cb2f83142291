"""FPGA parts: how much each holds, and how its cells are counted."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from sigmabeam.hdl.resources import CellCounts

CELL_KINDS = {
    "luts": "LUTs",
    "flip_flops": "flip-flops",
    "dsps": "DSP blocks",
    "brams": "block RAMs",
}
"""The fields of `CellCounts` that the tools count, and their names in messages."""


def cells_by_kind(cells: CellCounts) -> dict[str, int]:
    """The counted fields of `cells`, under their keys in `summary.json`."""
    return {kind: getattr(cells, kind) for kind in CELL_KINDS}


@dataclass(frozen=True)
class Part:
    """One device. `options` name it to nextpnr; `capacity` is None where only nextpnr knows it."""

    name: str
    family: str
    options: tuple[str, ...] = ()
    capacity: CellCounts | None = None

    def shortage(self, kind: str, used: int) -> str:
        """The end of a sentence that compares `used` cells of this kind with the capacity."""
        available = getattr(self.capacity, kind)
        return f"{used:,} {CELL_KINDS[kind]} and the {self.name} has {available:,}"


# By the start of the device's name. Xilinx block RAM is counted in 18-kbit halves.
CAPACITIES = {
    "iCE40UP5K": CellCounts(luts=5_280, flip_flops=5_280, dsps=8, brams=30),
    "iCE40HX1K": CellCounts(luts=1_280, flip_flops=1_280, dsps=0, brams=16),
    "iCE40HX8K": CellCounts(luts=7_680, flip_flops=7_680, dsps=0, brams=32),
    "iCE40LP8K": CellCounts(luts=7_680, flip_flops=7_680, dsps=0, brams=32),
    "LFE5U-25F": CellCounts(luts=24_288, flip_flops=24_288, dsps=28, brams=56),
    "LFE5U-45F": CellCounts(luts=43_848, flip_flops=43_848, dsps=72, brams=108),
    "LFE5U-85F": CellCounts(luts=83_640, flip_flops=83_640, dsps=156, brams=208),
    "GW1NR-LV9": CellCounts(luts=8_640, flip_flops=6_480, dsps=20, brams=26),
    "xc7a35t": CellCounts(luts=20_800, flip_flops=41_600, dsps=90, brams=100),
    "xc7a100t": CellCounts(luts=63_400, flip_flops=126_800, dsps=240, brams=270),
}

ECP5_85F = Part(
    "LFE5U-85F", "ecp5", ("--85k", "--package", "CABGA381", "--speed", "6"), CAPACITIES["LFE5U-85F"]
)
ICE40_UP5K = Part("iCE40UP5K", "ice40", ("--up5k", "--package", "sg48"), CAPACITIES["iCE40UP5K"])

# For each family and each of `CELL_KINDS`: how many one Yosys cell of a matching type takes.
_WEIGHTS: dict[str, tuple[dict[str, float], ...]] = {
    "ice40": ({"SB_LUT4": 1}, {"SB_DFF.*": 1}, {"SB_MAC16": 1}, {"SB_RAM40.*": 1}),
    "ecp5": (
        {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
        {"TRELLIS_FF": 1},
        {"MULT18X18D": 1},
        {"P?DPW?16KD": 1},
    ),
    "gowin": (
        {"LUT[1-4]|ALU": 1, "RAM16S.*": 6},
        {"DFF.*": 1},
        {"MULT9X9": 0.5, "MULT18X18": 1, "MULT36X36": 4},
        {"(SP|SDP|DP|pROM)(X9)?B?": 1},
    ),
    "xc7": (
        {"LUT[1-6]|INV|SRL.*": 1, r"RAM\d+X1[SD]": 2, "RAM(32|64)M": 4},
        {"FD[RSCP]E.*": 1},
        {"DSP48E1": 1},
        {"RAMB18E1": 1, "RAMB36E1": 2},
    ),
}


def count_cells(family: str, cells_by_type: Mapping[str, int]) -> CellCounts:
    """The resources that a netlist takes, given how many Yosys cells of each type it has."""

    def total(weights: dict[str, float]) -> int:
        used = sum(
            weight * count
            for pattern, weight in weights.items()
            for cell_type, count in cells_by_type.items()
            if re.fullmatch(pattern, cell_type)
        )
        return math.ceil(used)

    return CellCounts(**dict(zip(CELL_KINDS, map(total, _WEIGHTS[family]), strict=True)))
