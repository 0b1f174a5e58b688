"""Algebra on 2×2 matrices whose entries are separate arrays.

XLA then sees only elementwise arithmetic, which it fuses, and drops any entry that is not used.
"""

from typing import Any, NamedTuple

#: A vector with two entries, which are arrays or numbers that broadcast.
Pair = tuple[Any, Any]


class TwoByTwo(NamedTuple):
    """A matrix, row by row. Its entries are arrays or numbers that broadcast."""

    e11: Any
    e12: Any
    e21: Any
    e22: Any

    @property
    def transpose(self) -> "TwoByTwo":
        return TwoByTwo(self.e11, self.e21, self.e12, self.e22)

    @property
    def adjugate(self) -> "TwoByTwo":
        """The inverse times the determinant."""
        return TwoByTwo(self.e22, -self.e12, -self.e21, self.e11)

    @property
    def determinant(self) -> Any:
        return self.e11 * self.e22 - self.e12 * self.e21

    @property
    def trace(self) -> Any:
        return self.e11 + self.e22

    def plus(self, other: "TwoByTwo") -> "TwoByTwo":
        return TwoByTwo(*(a + b for a, b in zip(self, other, strict=True)))

    def plus_identity(self, multiple: float = 1.0) -> "TwoByTwo":
        return self._replace(e11=self.e11 + multiple, e22=self.e22 + multiple)

    def scaled(self, factor: Any) -> "TwoByTwo":
        return TwoByTwo(*(factor * entry for entry in self))

    def times(self, other: "TwoByTwo") -> "TwoByTwo":
        """The matrix product, with `other` on the right."""
        left, right = self.apply((other.e11, other.e21)), self.apply((other.e12, other.e22))
        return TwoByTwo(left[0], right[0], left[1], right[1])

    def apply(self, vector: Pair) -> Pair:
        """The product with a column vector."""
        return dot((self.e11, self.e12), vector), dot((self.e21, self.e22), vector)


def symmetric(e11: Any, e12: Any, e22: Any) -> TwoByTwo:
    return TwoByTwo(e11, e12, e12, e22)


def add(u: Pair, v: Pair) -> Pair:
    return u[0] + v[0], u[1] + v[1]


def dot(u: Pair, v: Pair) -> Any:
    return u[0] * v[0] + u[1] * v[1]
