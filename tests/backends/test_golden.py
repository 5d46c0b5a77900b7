import pytest

from tests.support import assert_golden, golden_cases

CASES = golden_cases()


@pytest.mark.parametrize(("estimator", "region"), CASES, ids=str)
def test_golden_features(backend, estimator, region):
    assert_golden(backend, estimator, region, CASES[estimator, region])
