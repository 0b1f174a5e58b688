"""How much a compiled program can do for the options that its first rule misses."""

import enum


class Fallback(enum.IntEnum):
    """The further rules that a program holds. Each adds to the time that it takes to compile."""

    NONE = 0
    #: A contour for each option. That reaches every tolerance that can be reached.
    SINGLE = 1
    #: Also contours that a row's strikes share, which are much faster if many options need them.
    SHARED = 2
