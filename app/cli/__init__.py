"""The command line: a thin layer over the public functions.

Commands reach those through the package's lazy names, so that `--help` answers at once.
"""

from sigmabeam.cli.entry import main

__all__ = ["main"]
