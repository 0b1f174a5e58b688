"""The least-squares problem that a fit solves: its parameters, constraints and residuals.

`build.py` is the entry point. It turns a model, a chain and the user's options into a `FitProblem`,
which is all that the later steps of a fit see.

It may import `pricing`, `chains` and the layers below them, but no other part of `calibration`.
"""
