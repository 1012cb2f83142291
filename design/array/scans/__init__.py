"""From planar near-field scans to far fields, after Dorsey, Coleman, Kindt and Mital."""

from sigmabeam.design.array.scans.lattice import find_lattice
from sigmabeam.design.array.scans.spectra import PlaneWaveSpectra

__all__ = ["PlaneWaveSpectra", "find_lattice"]
