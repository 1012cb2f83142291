"""Quantising a beamformer's taps."""
