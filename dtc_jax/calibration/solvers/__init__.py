"""The solvers that minimize a problem's cost from a given start.

`solve.py` is the entry point. It drives Levenberg-Marquardt or an Optax optimizer through
`search.py`. `stopping.py` has the stopping rule and its constants.

It may import `calibration.problem` and the layers below `calibration`.
"""
