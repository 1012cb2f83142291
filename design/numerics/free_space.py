"""The constant that relates a far field to the power that it carries."""

WAVE_IMPEDANCE_OHM = 376.730313
