"""The statistics behind the warnings about a comparison's design."""

import numpy as np
import pytest
from scipy import stats

from fcmt._data.comparison import Comparison
from fcmt._data.study import Column, Study
from fcmt._intake.comparability import _few_people_decide_slope
from fcmt._intake.comparison_warnings import _reliability_pvalue


def study_of(trait, levels=None):
    return Study((Column("by", trait, levels),), None, np.arange(len(trait)).astype(str), 1)


def test_few_decide_a_slope_by_its_moments():
    rng, answers = np.random.default_rng(0), set()
    for n in (20, 60, 200):
        for draw in (rng.normal, rng.lognormal, rng.exponential, rng.laplace) * 10:
            trait = draw(size=n)
            kurtosis = stats.kurtosis(trait, fisher=False)
            skewed = abs(stats.skew(trait)) > max(1, 3.3 * np.sqrt(6 / n))
            expected = n / kurtosis < 30 and (skewed or kurtosis > 5.5)
            assert _few_people_decide_slope(Comparison(study_of(trait))) == expected
            answers.add(bool(expected))
    assert answers == {True, False}


def test_reliability_has_the_f_test():
    group = np.arange(90) % 3
    reliability = 0.5 + 0.1 * np.random.default_rng(0).normal(size=(90, 3)) + 0.03 * group[:, None]
    study = study_of(group, ("a", "b", "c"))
    pvalues = stats.f_oneway(*(reliability[group == level] for level in range(3))).pvalue
    assert _reliability_pvalue(reliability, study) == pytest.approx(3 * pvalues.min())
    # Differences that are as sure, but a hundredth of the size, move no z-score.
    assert _reliability_pvalue(0.5 + reliability / 100, study) >= 1
