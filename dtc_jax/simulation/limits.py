"""The numerical limits that all samplers observe."""

#: By default, a discretized clock takes at least this many steps to a maturity, however short.
MIN_STEPS = 32
#: A path that needs more jumps or adaptive steps than this in one call is NaN, so nothing hangs.
MAX_EVENTS = 100_000
#: A floor for divisors. Its square is still a normal floating-point number.
TINY = 1e-150
