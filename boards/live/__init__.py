"""Live signals: I²S in and out, and PDM microphones.

`ports` decides which a build has and `rates` what they ask of the clock. `i2s`, `pdm` and `edges`
are the gateware, which `interface` joins into a source and a sink for the core.
"""
