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
        The threshold τ on the surfaces' norms.
    rule : {"hard", "soft"}
        Whether a surface that passes τ is kept as it is, or shrunk.
    norms : ndarray, shape (p, p)
        Each surface's L2 norm before thresholding; NaN on the diagonal.
    names : tuple of str
        The variables.

    Other Parameters
    ----------------
    _thresholds, _surface
        For fcmt's functions to fill in: each rule's threshold, and a function from two variables'
        positions to their sample surface.
    """

    rule: Rule
    norms: Floats
    names: tuple[str, ...]
    _thresholds: dict[str, float]
    _surface: Callable[[int, int], Surface]

    @property
    def threshold(self) -> float:
        """The threshold τ on the surfaces' norms, for this estimate's `rule`."""
        return self._thresholds[self.rule]

    @cached
    def adjacency(self) -> Bools:
        """The (p, p) mask of the pairs whose thresholded surface is not zero."""
        # Soft thresholding shrinks a surface whose norm equals the threshold to zero.
        reached = (
            self.norms >= self.threshold if self.rule == "hard" else self.norms > self.threshold
        )
        return read_only(reached & (self.norms > 0))

    def with_rule(self, rule: Rule) -> "ThresholdEstimate":
        """Return the estimate by the other rule, tuned on the same splits, at no further cost.

        Parameters
        ----------
        rule : {"hard", "soft"}
            Keep a surface whose norm passes the threshold as it is, or shrink it.
        """
        check_option("rule", rule, RULES)
        return replace(self, rule=rule)

    def __repr__(self) -> str:
        return (
            f"ThresholdEstimate({len(self.names)} variables, {self.adjacency.sum() // 2} edges, "
            f"rule={self.rule!r}, threshold={self.threshold:g})"
        )

    def surface(self, j: Integer | str, k: Integer | str) -> Surface:
        """Return the thresholded (T, T) cross-covariance surface of two variables.

        The sample surface is multiplied by 1{norm ≥ τ} under the hard rule, and by (1 - τ / norm)₊
        under the soft one. A variable's covariance with itself is not thresholded.

        Parameters
        ----------
        j, k : int or str
            The variables, by position or by name.

        Notes
        -----
        Source: docs/method.md, "Thresholding".
        Slow twin: tests/_api/test_thresholding.py::test_surfaces_follow_the_rule.
        """
        j, k = variable_index(j, self.names), variable_index(k, self.names)
        sample = self._surface(j, k)
        factor = 1.0 if j == k or self.adjacency[j, k] else 0.0
        if self.rule == "soft" and self.adjacency[j, k]:
            factor -= self.threshold / self.norms[j, k]
        return replace(sample, values=factor * sample.values)
