"""Bit-exact models, measurement, stimuli and the cocotb bench."""
