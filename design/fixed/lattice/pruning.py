"""Setting taps to zero at the least cost: Hassibi and Stork's (1993) optimal brain surgeon."""

import numpy as np
from numpy.typing import NDArray


class Pruner:
    """Removes taps from several problems at once, and moves the others to make up for them.

    Args:
        metrics: Positive definite, [problem, tap, tap]. A change d of the taps costs dᵀ·metric·d.
        taps: The values before pruning, [problem, tap]. The attribute holds their present values.
    """

    def __init__(self, metrics: NDArray, taps: NDArray) -> None:
        self.taps = taps.copy()
        self._inverse = np.linalg.inv(metrics)

    def saliencies(self) -> NDArray:
        """The cost of removing each tap next, [problem, tap]; meaningless for those removed."""
        return self.taps**2 / self._pivots()

    def remove(self, indices: NDArray) -> None:
        """Holds the taps at `indices` [problem, count] to zero from now on."""
        problems = np.arange(len(indices))[:, None]
        rows = self._inverse[problems, indices]
        if indices.shape[1] == 1:
            # For a single tap, a division and an outer product are far quicker than LAPACK.
            moves = rows / self._pivots()[problems, indices, None]
            self._inverse -= rows.swapaxes(1, 2) * moves
        else:
            moves = np.linalg.solve(np.take_along_axis(rows, indices[:, None], axis=2), rows)
            self._inverse -= rows.swapaxes(1, 2) @ moves
        self.taps -= (self.taps[problems, indices][:, None] @ moves)[:, 0]

    def _pivots(self) -> NDArray:
        # A removed tap's entry is zero but for rounding, which may be negative.
        return np.maximum(np.diagonal(self._inverse, axis1=1, axis2=2), 1e-100)
