"""A sparse estimate of the cross-covariance surfaces."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import get_args

from .._base.aliases import Bools, Floats, Integer
from .._base.checks import check_option, read_only, variable_index
from .._base.choices import Rule
from .recorded import cached
from .surface import Surface

RULES = get_args(Rule)


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdEstimate:
    """The result of `threshold_covariance`.

    Attributes
    ----------
    adjacency : ndarray of bool, shape (p, p)
        The pairs whose estimate is not zero.
    threshold : float
    rule : str
    norms : ndarray, shape (p, p)
        Each surface's L2 norm before thresholding; NaN on the diagonal.
    names : tuple of str
    """

    rule: Rule
    norms: Floats
    names: tuple[str, ...]
    _thresholds: dict[str, float]
    _surface: Callable[[int, int], Surface]

    @property
    def threshold(self) -> float:
        return self._thresholds[self.rule]

    @cached
    def adjacency(self) -> Bools:
        reached = (
            self.norms >= self.threshold if self.rule == "hard" else self.norms > self.threshold
        )
        return read_only(reached & (self.norms > 0))

    def with_rule(self, rule: Rule) -> "ThresholdEstimate":
        """Return the estimate by the other rule, tuned on the same splits, at no further cost."""
        check_option("rule", rule, RULES)
        return replace(self, rule=rule)

    def __repr__(self) -> str:
        return (
            f"ThresholdEstimate({len(self.names)} variables, {self.adjacency.sum() // 2} edges, "
            f"rule={self.rule!r}, threshold={self.threshold:g})"
        )

    def surface(self, j: Integer | str, k: Integer | str) -> Surface:
        """Return the thresholded surface of two variables. That of j = k is not thresholded."""
        j, k = variable_index(j, self.names), variable_index(k, self.names)
        sample, factor = self._surface(j, k), float(j == k or self.adjacency[j, k])
        if self.rule == "soft" and self.adjacency[j, k]:
            factor -= self.threshold / self.norms[j, k]
        return replace(sample, values=factor * sample.values)
