"""How many threads BLAS gets."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

# About half a second on one core. Shorter products gain little, and on a busy machine their
# threads spend most of the time waiting for each other.
_WORTH_THREADS_FLOP = 2e10


@cache
def _controller() -> ThreadpoolController:
    # SciPy has a BLAS of its own, which must be loaded to be found.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def blas_threads(flop: float = 0.0) -> AbstractContextManager:
    """A context that holds BLAS to one thread, unless the largest product in it takes many `flop`.

    Small products are faster that way, and give the same bits on any number of cores.
    """
    if flop >= _WORTH_THREADS_FLOP:
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")
