"""Showing that a design's Verilog, as it is on disk, equals its model."""
