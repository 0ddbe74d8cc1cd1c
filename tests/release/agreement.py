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
_OF_REGRESSIONS = {"neighbours", "coefficients", "residuals", "values"}
_OF_TESTS = {"statistic", "pvalue", "zscore", "rv", "adjacency", "edges", "figures"}


def without_robust_figures(results):
    """Drop what rests on the robust method's neighbourhoods, which those releases got wrong."""
    return {
        name: _less_figures(item) if _ROBUST.fullmatch(name) else item
        for name, item in results.items()
    }


def _less_figures(item):
    if isinstance(item, str):
        return re.sub(r"\d+ edges among", "edges among", item)
    if isinstance(item, list):
        return list(map(_less_figures, item))
    if not isinstance(item, dict):
        return item
    if "entries" in item and item["shape"][1:] == [2]:  # a bare list of edges
        return {}
    dropped = _OF_REGRESSIONS | _OF_TESTS
    if isinstance(item.get("norm"), float):  # a surface's size, where a network has a norm's name
        dropped |= {"norm"}
    return {key: _less_figures(value) for key, value in item.items() if key not in dropped}
