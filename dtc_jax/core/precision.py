"""Checks that JAX is in double precision, which is not its default."""

import jax


def require_x64(alternative: str = "") -> None:
    """Raises `ValueError`, with the line to add, if 64-bit floats are off."""
    if not jax.config.read("jax_enable_x64"):
        raise ValueError(
            "JAX is in single precision, which is too coarse. At the top of the program add "
            f'dtc.configure() or jax.config.update("jax_enable_x64", True){alternative}.'
        )
