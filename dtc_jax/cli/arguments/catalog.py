"""The models and contracts that a command line can name, which are the package's public classes."""

import functools

import dtc_jax.contracts
import dtc_jax.models
from dtc_jax.contracts import Contract
from dtc_jax.core.classes import public_classes
from dtc_jax.core.names import choose_name
from dtc_jax.models import Model


@functools.cache
def models() -> dict[str, type[Model]]:
    return public_classes(dtc_jax.models, Model)


@functools.cache
def contracts() -> dict[str, type[Contract]]:
    return public_classes(dtc_jax.contracts, Contract)


def find_model(name: str) -> type[Model]:
    return models()[choose_name(name, models(), "There is no model called")]


def find_contract(name: str) -> type[Contract]:
    return contracts()[choose_name(name, contracts(), "There is no contract called")]
