"""Contracts with many dates against other pricers and the literature, at default settings."""

import collections

import pytest

import dtc_jax as dtc
from tests.cases import build, load, mostly_slow

GROUPS = collections.defaultdict(list)
for each in load("many_dates") + load("published_dates"):
    name = f"{each['model']}-{each['contract']}-{each['terms'].get('periods', 'continuous')}"
    GROUPS[name].append(each)
QUICK = ["Heston-AmericanPut-continuous", "Kou-AsianCall-12", "BlackScholes-OneTouch-continuous"]


@pytest.mark.parametrize("group", mostly_slow(GROUPS, but=QUICK))
def test_prices(group):
    for case in GROUPS[group]:
        assert abs(float(dtc.price(*build(case))) - case["value"]) <= case["tolerance"], case
