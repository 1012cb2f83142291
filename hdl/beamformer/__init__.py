"""The beamformer: one structure for transmit and receive, with lanes or folded.

`allocation` decides, in plain integers, which multiplier forms which product in which clock. The
hardware follows it: the `sequencer` counts clocks, `history` supplies the samples, `taps` supplies
the coefficients, `products` multiplies and adds, and `sums` accumulates and casts.
"""

from sigmabeam.hdl.beamformer.core import Beamformer

__all__ = ["Beamformer"]
