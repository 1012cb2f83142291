"""Quantising a loop filter's taps."""
