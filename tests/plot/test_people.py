"""The plots of one pair at equal times."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fcmt

pytest.importorskip("matplotlib").use("agg")
plt = pytest.importorskip("matplotlib.pyplot")

DATA = np.random.default_rng(0).normal(size=(72, 2, 30))
R = np.array([np.corrcoef(own)[0, 1] for own in DATA])
ROW = np.arange(72)
PERSON, VISIT, AGE, SCORE = ROW // 2, ROW % 2, 20.0 + ROW * 17 % 41, ROW * 5 % 13 + 0.5
ARM, TIME = np.array(list("abc"))[PERSON % 3], np.array(["t0", "t1"])[VISIT]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def view(by, **options):
    return fcmt.pair_difference(DATA, by, 0, 1, lags=0, **options)


def diamonds(ax):
    return np.array([line.get_xydata()[0] for line in ax.lines if line.get_marker() == "D"])


def dots(ax):
    """Return their places, in the order of the rows whose correlations they show."""
    points = np.asarray(ax.collections[0].get_offsets())
    points = points[np.argsort(points[:, 1])][np.argsort(np.argsort(R))]
    assert_allclose(points[:, 1], R, atol=1e-6)
    return points[:, 0]


def test_one_sample():
    function = fcmt.cross_correlation(DATA, 0, 1, lags=0)
    ax = function.plot()
    assert np.abs(dots(ax)).max() < 0.5
    assert (ax.get_xlim(), diamonds(ax)[0, 1]) == ((-1, 1), pytest.approx(R.mean()))
    interval = ax.collections[1].get_segments()[0][:, 1]
    assert_allclose(interval, np.r_[function.lower, function.upper])


@pytest.mark.parametrize(
    ("by", "options", "level"),
    [
        (ARM, {}, PERSON % 3),
        (TIME, {"subjects": PERSON}, VISIT),
        ({"arm": ARM, "time": TIME}, {"subjects": PERSON}, 2 * (PERSON % 3) + VISIT),
        ({"time": TIME, "arm": ARM}, {}, PERSON % 3 + 3 * VISIT),
    ],
)
def test_people_stand_at_their_level_beside_its_mean(by, options, level):
    pair = view(by, **options)
    left, right = pair.plot()
    assert np.rint(dots(left)).tolist() == level.tolist()
    assert_allclose(diamonds(left)[:, 1], np.bincount(level, R) / np.bincount(level), atol=1e-6)
    assert [x.get_text().replace("\n", "") for x in left.get_xticklabels()] == list(pair.groups)
    assert_allclose(diamonds(right)[:, 1], [own.values[0] for own in pair.differences.values()])
    if options:
        paths = np.array(left.collections[-1].get_segments())
        found, expected = (own[own[:, 0].argsort()] for own in (paths[:, :, 1], R.reshape(-1, 2)))
        assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("by", [{"age": AGE}, {"age": AGE, "arm": ARM}, {"arm": ARM, "age": AGE}])
def test_lines_against_a_number_are_the_least_squares_fits(by):
    ax = view(by).plot()[0]
    assert (dots(ax).tolist(), ax.get_xlabel()) == (AGE.tolist(), "age")
    members = [own == ARM for own in "abc"] if "arm" in by else [ROW >= 0]
    lines = [line for line in ax.lines[1:] if line.get_marker() == "None"]
    for line, rows in zip(lines, members, strict=True):
        x, y = line.get_xydata().T
        assert_allclose(y, np.polyval(np.polyfit(AGE[rows], R[rows], 1), x), atol=1e-6)


def test_two_numbers_give_a_line_for_each_end_of_the_second():
    ax = view({"age": AGE, "score": SCORE}).plot()[0]
    fit = np.linalg.lstsq(np.c_[ROW**0, AGE, SCORE, AGE * SCORE], R, rcond=None)[0]
    lines = [line for line in ax.lines[1:] if line.get_marker() == "None"]
    for line, score in zip(lines, SCORE.mean() + SCORE.std() * np.array([-1, 1]), strict=True):
        x, y = line.get_xydata().T
        assert_allclose(y, fit[0] + fit[1] * x + (fit[2] + fit[3] * x) * score, atol=1e-6)
    assert [own.get_text() for own in ax.get_legend().get_texts()] == ["low score", "high score"]


def test_dots_are_not_adjusted_and_the_plot_says_so():
    ax = view(ARM, covariates={"age": AGE}).plot()[0]
    assert len(dots(ax)) == 72
    assert "adjusted for age; the dots are not" in ax.texts[0].get_text()


def test_the_table_has_a_row_for_each_person_and_condition():
    pytest.importorskip("pandas")
    frame = view({"arm": ARM, "time": TIME}, subjects=[f"s{at}" for at in PERSON]).to_frame()
    assert list(frame) == ["subject", "arm", "time", "correlation"]
    frame = frame.set_index(["subject", "arm", "time"])["correlation"]
    found = [frame[f"s{at}", arm, time] for at, arm, time in zip(PERSON, ARM, TIME, strict=True)]
    assert_allclose(found, R, atol=1e-6)


def test_results_without_people_show_their_means():
    pair = replace(view(ARM), _cells=None)
    assert_allclose(diamonds(pair.plot()[0])[:, 1], [own.values[0] for own in pair.groups.values()])
    assert diamonds(pair.difference.plot()).tolist() == [[0, pair.difference.values[0]]]
    with pytest.raises(ValueError, match="lags=0"):
        pair.to_frame()
