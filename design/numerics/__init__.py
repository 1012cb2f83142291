"""Numerical tools that know nothing of beams or loops."""
