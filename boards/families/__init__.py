"""The FPGA families that boards can be built for."""

from amaranth import vendor

from sigmabeam.boards.catalogue import Board
from sigmabeam.boards.families.base import Family
from sigmabeam.boards.families.ecp5 import Ecp5
from sigmabeam.boards.families.gowin import Gowin
from sigmabeam.boards.families.ice40 import Ice40
from sigmabeam.boards.families.xc7 import Series7
from sigmabeam.design.errors import InputError

__all__ = ["Family", "family_of"]


def family_of(board: Board) -> Family:
    """The `Family` of the board's part. Raises `InputError` if it is none of the four."""
    platform = board.platform_type()
    if isinstance(platform, vendor.SiliconBluePlatform):
        return Ice40(board, platform)
    if isinstance(platform, vendor.LatticePlatform) and platform.family == "ecp5":
        return Ecp5(board, platform)
    if isinstance(platform, vendor.GowinPlatform):
        return Gowin(board, platform)
    if isinstance(platform, vendor.XilinxPlatform) and platform.family == "series7":
        return Series7(board, platform)
    raise InputError(f"{board.name}: the part must be an iCE40, an ECP5, a Gowin or a 7-series")
