"""The choice of the point from which a fit starts.

`choose.py` is the entry point. It gathers candidates from the quotes, the prior and the fit of a
simpler model, scatters more around them, and picks the best by successive halving.

It may import `calibration.solvers`, `calibration.problem` and the layers below `calibration`.
"""
