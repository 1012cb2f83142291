"""Figures measured on samples: far field, SNDR, the noise budget and loop analysis."""
