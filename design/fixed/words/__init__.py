"""Choosing the width and the binary point of every data word."""
