"""When a result agrees with the one that a release recorded."""

import re
from decimal import Decimal

import pytest


def close(found, recorded, where):
    """Numbers agree to the accuracy that holds between processors."""
    if not isinstance(recorded, float):
        return found == recorded
    floor = 0 if "pvalue" in where else 1e-5 if "zscore" in where else 1e-10
    return found == pytest.approx(recorded, rel=1e-4, abs=floor, nan_ok=True)


def close_or_rounded(found, recorded, where):
    """Signed effects can cancel in single precision, and a printed last digit can tip over."""
    if "/summary/figures/" in where and re.fullmatch(r"[-+]?\d+\.\d+(e[-+]\d+)?", str(recorded)):
        printed = Decimal(recorded)
        return abs(Decimal(found) - printed) <= Decimal(10) ** printed.as_tuple().exponent
    if not isinstance(recorded, float):
        return found == recorded
    if re.search("[pq]value", where):
        return found == pytest.approx(recorded, rel=1e-3, abs=0, nan_ok=True)
    floor = 2e-4 if re.search("/(zscore|statistic)", where) else 1e-5
    return found == pytest.approx(recorded, rel=1e-4, abs=floor, nan_ok=True)


def same(found, recorded, where):
    """Stored numbers are equal, and those derived from them are equal up to rounding."""
    if not isinstance(recorded, float):
        return found == recorded
    rel = 1e-12 if re.search("threshold|qvalue|norm", where) else 0
    return found == pytest.approx(recorded, rel=rel, abs=0, nan_ok=True)


def same_or_derived(found, recorded, where):
    """The p-values of sets are stored as logarithms, so they too are equal up to rounding."""
    if isinstance(recorded, float) and re.search("pvalue|parts", where) and "network" not in where:
        return found == pytest.approx(recorded, rel=1e-12, abs=0, nan_ok=True)
    return same(found, recorded, where)


def assert_agrees(found, recorded, where="", agree=close):
    """Mappings may gain keys, and tables columns. "auto" has gained paired surfaces."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert key in found, f"{where}/{key}"
            assert_agrees(found[key], value, f"{where}/{key}", agree)
    elif isinstance(recorded, list) and recorded[:1] == ["VAR_KEYWORD"]:
        assert found[0] == recorded[0], where  # **options has no position
    elif isinstance(recorded, list):
        if re.search(r"/columns$|paired \{}/result/.*windows$", where):
            found = found[: len(recorded)]
        assert len(found) == len(recorded), where
        for at, pair in enumerate(zip(found, recorded, strict=True)):
            assert_agrees(*pair, f"{where}/{at}", agree)
    else:
        assert agree(found, recorded, where), f"{where}: {found!r} was {recorded!r}"


def without_figures(recorded):
    """The name of the null goes with them: equal times now get Student's test."""
    if isinstance(recorded, dict):
        kept = (key for key in recorded if key != "figures" and not re.match(r"null\b", key))
        return {key: without_figures(recorded[key]) for key in kept}
    return list(map(without_figures, recorded)) if isinstance(recorded, list) else recorded


# The calls in the first two releases' programs that make a robust graphical network of curves.
_ROBUST = re.compile(
    r"robust.*|graphical_network .*|graphical (turned|study.npz|own).*|reference|noise .*"
    r"|(graphical|regression) (levels|covariates|trials.*|center|zscore|omit|all)"
)
_OF_NEIGHBOURHOODS = {"neighbours", "coefficients", "residuals", "values", "norm", "figures"}
_OF_TESTS = {"statistic", "pvalue", "zscore", "rv", "adjacency", "edges", "repr"}


def without_robust_figures(found, recorded):
    """Return both without what rests on the neighbourhoods, which those releases got wrong."""

    def cut(item):
        if isinstance(item, dict):
            gone = _OF_TESTS | _OF_NEIGHBOURHOODS - ({"norm"} if "kind" in item else set())
            kept = [] if "entries" in item and item["shape"][1:] == [2] else item.keys() - gone
            return {key: cut(item[key]) for key in kept}
        if isinstance(item, list):
            return [cut(each) for each in item if "edges among" not in str(each)[:20]]
        return item

    return [
        {name: cut(item) if _ROBUST.fullmatch(name) else item for name, item in results.items()}
        for results in (found, recorded)
    ]
