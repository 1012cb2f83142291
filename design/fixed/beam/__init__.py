"""Quantising a beamformer's taps. From the top: `taps`, `bank_set`, `search`, `bank`."""
