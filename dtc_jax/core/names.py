"""Matching a name that a user typed against the known names, and suggesting the nearest."""

import difflib
import re
from collections.abc import Iterable, Sequence


def match_name(given: str, names: Iterable[str]) -> str | None:
    """The one name that equals `given` but for case, dashes, underscores and spaces, if any.

    >>> match_name("Jump-Mean", ["jump_mean", "jump_std"])
    'jump_mean'
    """
    same = [name for name in names if _normalized(name) == _normalized(given)]
    return given if given in same else same[0] if len(same) == 1 else None


def choose_name(given: str, names: Iterable[str], error_start: str) -> str:
    """Like `match_name`, but with no match it raises an error that suggests the nearest names."""
    names = list(names)
    if found := match_name(given, names):
        return found
    known, typed = {_normalized(name): name for name in names}, _normalized(given)[:100]
    near = [_normalized(name) for name in names if typed == _initials(name)]
    near = near or difflib.get_close_matches(typed, known, n=2, cutoff=0.7)
    near = near or [name for name in known if len(typed) > 2 and name.startswith(typed)]
    hint = f" Did you mean {join_names([known[name] for name in near], 'or')}?" if near else ""
    raise ValueError(f"{error_start} {given!r:.60}.{hint}\nThe choices are {join_names(names)}.")


def join_names(names: Sequence[str], conjunction: str = "and") -> str:
    """The names as a sentence lists them.

    >>> join_names(["a", "b", "c"])
    'a, b and c'
    """
    return f" {conjunction} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _normalized(name: str) -> str:
    return re.sub(r"[-_ ]", "", name).lower()


def _initials(name: str) -> str:
    return "".join(word[:1] for word in name.split("-"))
