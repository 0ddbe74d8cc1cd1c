"""All that results, plots, views, `methods` and saved files know of a measure."""

from dataclasses import dataclass

from .._base.choices import Response, Scale


@dataclass(frozen=True)
class Description:
    """A measure declares the first fields. Those from `longest_lag` on come from the call."""

    name: str
    quantities: tuple[str, str]
    """What it is called on the scales of correlations and of covariances."""
    sentence: str = ""
    """How it is computed, for a methods section. It may hold {quantity}, {when} and {each}."""
    works: tuple[tuple[str, str], ...] = ()
    """The words by which that cites a work, and the reference."""
    antisymmetric: bool = False
    """Whether it changes sign when the two variables swap."""
    has_lags: bool = True
    """Whether it belongs to a lag between two times, as one across frequencies does not."""

    longest_lag: int | None = 0
    """In time points; None for a measure that does not pool over time."""
    single_lags: bool = False
    """Whether each lag but 0 is also tested alone."""
    scale: Scale = "correlation"
    removed: Response | None = None
    """The response that was removed first."""
    band: tuple[float, float] | None = None
    less_spill_over: bool = False
    """Whether the other lags lost what the correlation at equal times spills over into them."""
    fisher: bool = True
    """False for matrices whose entries are tested as they are."""
    skewed: bool = False
    """Whether its values are taken for skewed, so that small p-values get the permutation tail."""

    @property
    def pools(self) -> bool:
        """Whether each person has numbers of their own, from pooling over time."""
        return self.longest_lag is not None

    @property
    def is_one_number(self) -> bool:
        return self.longest_lag == 0

    @property
    def quantity(self) -> str:
        return self.quantities[self.scale == "covariance"]

    @property
    def test(self) -> str:
        """What a table calls its test, among those of "auto"."""
        return "equal times" if self.is_one_number else "lags" if self.pools else "surface"

    @property
    def covers(self) -> str:
        if self.longest_lag:
            return f"lags up to {self.longest_lag:,} time point{'s' * (self.longest_lag > 1)}"
        return "equal times" if self.pools else "the whole surface"

    @property
    def at_equal_times(self) -> str:
        """What follows the name of its middle number in a label: where that lies."""
        band = "" if self.band is None else f" from {self.band[0]:g} to {self.band[1]:g}"
        return f" in the band{band}" if band else " at equal times" * self.has_lags


OVER_TIME = (
    "For each pair of variables, each subject's {quantity} over time was computed {when}{each}"
)

SURFACE = Description("surface", ("correlation", "covariance"), longest_lag=None)
MATRICES = Description("matrices", ("correlation", "entry"), has_lags=False)
PARTIAL = Description(
    "partial",
    ("partial correlation", "partial covariance"),
    OVER_TIME + ". It was conditioned on the other variables or, if they were too many, on their "
    "best linear predictions of the two and up to six of the pair's strongest common neighbours.",
)
