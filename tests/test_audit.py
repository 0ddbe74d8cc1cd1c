"""The audit's own parts: its rules, its plain analyses, the truth of its studies, its command."""

import importlib
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fcmt

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "studies"))  # for good, since the audit's processes inherit it
audit, cells, evidence, verdicts = map(
    importlib.import_module, ("audit", "cells", "evidence", "verdicts")
)
designs, graphs, plain = cells.designs, cells.graphs, cells.plain
people, Cell, Study = cells.people, cells.cell.Cell, cells.cell.Study
CELL = Cell("tail", "a study", None, cells.analyses.difference_network, 100)


def runs_with(name, values, cured=None, warned=(), **others):
    others["refused"] = 0
    return [
        {"figures": {name: x} | others, "cured": {name: y} | others, "warned": list(warned)}
        for x, y in zip(values, values if cured is None else cured, strict=True)
    ]


def hits(count, runs=100):
    return [1] * count + [0] * (runs - count)


def failures(runs, cell=CELL):
    return verdicts.failed(verdicts.verdict(cell, runs))


def test_a_rate_fails_where_the_binomial_at_its_limit_says():
    most = int(stats.binom.isf(0.001, 100, 0.07))
    assert failures(runs_with("any", hits(most))) == set()
    assert failures(runs_with("any", hits(most + 1))) == {"any"}


@given(st.integers(2, 400), st.data())
def test_more_false_reports_never_look_better(runs, data):
    count = data.draw(st.integers(0, runs - 1))
    assert verdicts.excess(hits(count + 1, runs), 0.07) <= verdicts.excess(hits(count, runs), 0.07)


def test_false_discovery_proportions_fail_whether_they_are_steady_or_wild():
    assert failures(runs_with("FDR", [0.17, 0.19, 0.21] * 4)) == {"FDR"}
    assert failures(runs_with("FDR", [1, 1, 1, 0.05] * 3)) == {"FDR"}
    assert failures(runs_with("FDR", [0.08, 0.1, 0.2] * 4)) == set()


def test_a_warning_excuses_a_rate_only_if_its_cure_holds():
    wrong, warned = hits(60), ["NoiseWarning"]
    assert failures(runs_with("any", wrong, hits(4), warned)) == set()
    assert failures(runs_with("any", wrong, hits(40), warned)) == {"any"}


def test_advice_that_breaks_a_rate_fails():
    runs = runs_with("any", hits(4), hits(40), ["NoiseWarning"])
    assert failures(runs, CELL._replace(flaws=("NoiseWarning",))) == {"cure"}


def test_a_cure_must_mend_all_figures_at_once():
    runs = runs_with("any", hits(60), hits(4), bias=0.2)
    for run in runs[1:]:
        del run["cured"]["bias"]
    assert failures(runs) == {"any", "bias"}


def test_an_interval_without_bounds_misses():
    assert cells.analyses.missed(np.array([np.nan, -1]), np.array([np.nan, 1]), 0) == 0.5


def test_a_sound_cell_may_only_give_warnings_that_are_true_of_it():
    runs = runs_with("any", hits(4), warned=["AmplitudeWarning"])
    assert failures(runs) == {"warns"}
    assert failures(runs, CELL._replace(flaws=("AmplitudeWarning",))) == set()


@pytest.mark.parametrize(("plain_fdr", "expected"), [(0.1, {"power"}), (0.6, set())])
def test_power_is_compared_only_with_a_valid_plain_analysis(plain_fdr, expected):
    rival = {"plain power": 0.8, "plain FDR": plain_fdr}
    cell = CELL._replace(keeps_power=True)
    assert failures(runs_with("power", [0.5, 0.6] * 8, **rival), cell) == expected
    assert failures(runs_with("power", [0.7, 0.8] * 8, **rival), cell) == set()


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_bias_of_either_sign_fails(sign):
    assert failures(runs_with("bias", sign * np.tile([0.08, 0.12], 8))) == {"bias"}
    assert failures(runs_with("bias", sign * np.tile([0.0, 0.06], 8))) == set()


def test_a_refusal_does_not_pass_for_a_run_without_edges():
    cell = CELL._replace(draw=lambda rng: Study(rng.normal(size=(20, 3, 9)), {"by": np.ones(20)}))
    run = cells.run(np.random.default_rng(0), cell)
    assert "ValueError" in run["figures"]["error"]
    assert failures([run, run]) == {"refused"}


def test_a_run_follows_the_advice_of_its_warning():
    def loud(rng):
        return Study(rng.normal(size=(30, 4, 20)) * np.where(np.arange(30), 1, 100)[:, None, None])

    def standardized(study, **options):
        return {"any": fcmt.covariance_network(study.data, **options).standardize == "zscore"}

    run = cells.run(np.random.default_rng(0), CELL._replace(draw=loud, analysis=standardized))
    assert run["warned"] == ["AmplitudeWarning"]
    assert (run["figures"]["any"], run["cured"]["any"]) == (0, 1)


def plain_pvalues(monkeypatch, analysis, study):
    monkeypatch.setattr(plain, "selected", lambda study, pvalues, p: pvalues)
    return analysis(study)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")  # people hold their arm
@pytest.mark.parametrize("question", ["connected", *designs.QUESTIONS])
def test_least_squares_is_that_of_statsmodels(question, monkeypatch):
    pandas, formulas = map(pytest.importorskip, ("pandas", "statsmodels.formula.api"))
    adjusted = question not in people.SCANS_EACH and question != "connected"
    features = ("runs", "gaps", "absent regions", *["covariates"] * adjusted)
    design = people.Design(question, 48, 12 * (question in designs.GROUPS), features=features)
    study = people.draw(np.random.default_rng(0), design, variables=10)
    options = study.options
    table = pandas.DataFrame(options.get("by", {}) | options.get("covariates", {}))
    table["person"] = options["subjects"].astype(str)
    keys = list(table)
    table["z"] = [np.arctanh(pandas.DataFrame(row.T).corr().iloc[8, 9]) for row in study.data]
    table = table.groupby(keys, as_index=False).mean().dropna()
    if question == "connected":
        expected = stats.ttest_1samp(table["z"], 0).pvalue
    else:
        traits = list(options["by"])
        given = ["site", "motion"] if adjusted else ["person"]
        null = " + ".join(given + traits * (len(traits) == 2))
        fits = (
            formulas.ols(f"z ~ {x}", table).fit() for x in (f"{null} + {':'.join(traits)}", null)
        )
        expected = next(fits).compare_f_test(next(fits))[1]
    pvalues = plain_pvalues(monkeypatch, plain.least_squares, study)
    assert pvalues[-1] == pytest.approx(expected, rel=1e-3)


def test_the_partial_correlation_of_means_is_the_test_of_a_coefficient(monkeypatch):
    models = pytest.importorskip("statsmodels.api")
    data = np.random.default_rng(0).normal(size=(40, 5, 7))
    means = data.mean(axis=2)
    expected = models.OLS(means[:, 0], models.add_constant(means[:, 1:])).fit().pvalues[1]
    pvalues = plain_pvalues(monkeypatch, plain.partial_correlation_of_means, Study(data))
    assert pvalues[0] == pytest.approx(expected)


@pytest.mark.parametrize("values", people.DISTRIBUTIONS)
def test_planted_changes_have_their_size_and_no_other_pair_changes(values):
    features = ("unequal loudness", "unequal spread", "unequal smoothness")
    design = people.Design("two groups", 600, 200, values=values, features=features)
    study = people.draw(np.random.default_rng(0), design, "steady")
    r = plain.upper_triangle(plain.correlations(study.data))
    first, second = (r[study.options["by"]["group"] == level] for level in "ab")
    error = np.sqrt(first.var(axis=0) / 400 + second.var(axis=0) / 200)
    z = (second.mean(axis=0) - first.mean(axis=0) - plain.upper_triangle(study.effect)) / error
    assert np.abs(z).max() < stats.t.isf(0.001 / 2 / len(z), 199)
    changed = plain.upper_triangle(study.edges)
    assert abs(z[changed].mean()) < stats.norm.isf(0.0005) / np.sqrt(changed.sum())


@pytest.mark.parametrize(
    "graph",
    [
        partial(graphs.precision, degree=3, positive=False, strength=0.9),
        partial(graphs.lattice, width=3, partial_correlation=0.24),
        partial(graphs.shared_causes, causes=2, effects=3),
        partial(graphs.tree, correlation=0.8, hub_size=4),
    ],
)
def test_a_graphs_edges_are_the_entries_of_its_precision_matrix(graph):
    mixing, edges = graph(np.random.default_rng(0), np.eye(12)[None].copy())
    precision = np.linalg.inv(mixing[0] @ mixing[0].T)
    assert edges.any()
    np.testing.assert_array_equal(np.abs(precision) > 1e-9, edges | np.eye(12, dtype=bool))


@given(st.integers(0, 2**32), st.sampled_from(designs.QUESTIONS))
def test_fcmt_accepts_every_design_that_is_drawn(seed, question):
    rng = np.random.default_rng(seed)
    design = designs.random_design(designs.latin_hypercube(rng, 1)[0], question, most_people=60)
    design = design._replace(curves=design.curves.replace("real", "white"))
    cell = CELL._replace(
        draw=partial(people.draw, design=design, variables=10), options={"lags": 0}
    )
    assert cells.run(rng, cell)["figures"].get("error") is None


def test_known_failures_name_cells_and_figures_that_exist():
    known, names = audit.known_failures(), cells.all_cells(0)
    assert [name for name in known if name not in names and "together" not in name] == []
    assert set().union(*known.values()) <= {*verdicts.LIMITS, "bias", "cure", "power", "warns"}


def test_the_manual_has_a_place_for_each_table_and_only_those_change(tmp_path):
    text = (ROOT / "docs" / "evidence.md").read_text(encoding="utf-8")
    names = {"summary"} | {cell.table for cell in cells.all_cells(0).values()}
    (page := tmp_path / "evidence.md").write_text(text, encoding="utf-8")
    evidence.write(dict.fromkeys(names, "| x |\n"), page)
    written = page.read_text(encoding="utf-8").splitlines()
    assert written.count("| x |") == len(names) == text.count("<!-- audit:")
    prose = [line for line in text.splitlines() if line and not line.startswith("|")]
    assert [line for line in written if line and not line.startswith("|")] == prose
    with pytest.raises(ValueError, match="no place"):
        evidence.write({"another": ""}, page)


@pytest.mark.parametrize(
    ("count", "listed", "complaint"),
    [(50, set(), "fails"), (50, {"overall"}, "fails"), (50, {"any"}, None), (5, {"any"}, "holds")],
)
def test_the_list_of_known_failures_must_match_what_fails(count, listed, complaint):
    runs = runs_with("any", hits(count))
    outcomes = {CELL.name: (CELL, runs, verdicts.verdict(CELL, runs))}
    lines = list(audit.complaints(outcomes, {CELL.name: listed}, all_runs=True))
    assert (lines[0][:5] if lines else None) == complaint


def test_designs_that_pass_alone_can_fail_together():
    members = [CELL._replace(table="network", study=f"network {i}", about="x") for i in range(30)]
    runs = runs_with("any", hits(10))
    outcomes = {cell.name: (cell, runs, verdicts.verdict(cell, runs)) for cell in members}
    assert failures(runs) == set()
    [(_, (_, _, pvalues))] = audit.pooled(outcomes, known={})
    assert verdicts.failed(pvalues) == {"any"}


def test_the_command_resumes_and_fails_on_what_it_has_kept(tmp_path, capsys):
    arguments = ["--only", "^network 16 .*lags=0", "--jobs", "1", "--out", str(tmp_path)]
    audit.main([*arguments, "--runs", "4"])
    assert "No new failure in 2 cells" in capsys.readouterr().out
    [kept] = tmp_path.glob("audit-*.jsonl")
    assert len(kept.read_text().splitlines()) == 8
    kept.write_text(kept.read_text().replace('"any": 0.0', '"any": 1.0'))
    with pytest.raises(SystemExit, match=r"fails: network 16 \| .* \| any"):
        audit.main([*arguments, "--runs", "4"])
