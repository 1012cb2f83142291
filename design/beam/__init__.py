"""Optimal beams: one set of objectives and bounds over any linear map from parameters to drives."""

from sigmabeam.design.beam.diagnosis import synthesise
from sigmabeam.design.beam.far_field import Pattern
from sigmabeam.design.beam.formulation import Formulation
from sigmabeam.design.beam.problem import BeamProblem, Unknowns
from sigmabeam.design.beam.single_tap import beam_problem

__all__ = ["BeamProblem", "Formulation", "Pattern", "Unknowns", "beam_problem", "synthesise"]
