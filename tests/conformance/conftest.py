"""Every test here runs once for each method of ``methods.METHODS``."""

from functools import cache

import pytest
import synthetic
from all_methods import METHODS


@pytest.fixture(params=METHODS, ids=str)
def method(request):
    return request.param


@pytest.fixture
def case():
    return synthetic.case()


@cache
def _fit(method):
    case = synthetic.case()
    return method.make(case.evoked, case.forward, case.noise_cov)


@pytest.fixture
def inverse(method):
    """The default fit of the default case; shared, so not to be changed."""
    return _fit(method)


@pytest.fixture
def clean(inverse, case):
    """The vector estimate of the default case."""
    return inverse.apply(case.evoked, pick_ori="vector").data
