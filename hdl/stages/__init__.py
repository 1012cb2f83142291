"""The stages around a beamformer's element filters: half-bands, FIR and CIC filters, and mixers.

Blocks pass a `Flow` from one to the next, with no back-pressure: each is laid out for the clocks
that its rate leaves it, and all stall together on one enable. `chain` picks the cheapest datapath
for each stage among `parallel`, `serial` and `cic`, and `gearbox` converts between their layouts.
"""
