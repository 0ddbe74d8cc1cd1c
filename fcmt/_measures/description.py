"""All that results, plots, views, `methods` and saved files know of a measure."""

from dataclasses import dataclass

from .._base.choices import Response, Scale


@dataclass(frozen=True)
class Description:
    """What a measure is called, and how a call has computed it.

    A measure's class declares the first fields. Those from `longest_lag` on come from the call.
    """

    name: str
    quantities: tuple[str, str]
    """What the measure is called on the scales of correlations and of covariances."""
    sentence: str = ""
    """The measure's sentence in a methods section. It may hold {quantity}, {when} and {each}."""
    works: tuple[tuple[str, str], ...] = ()
    """For each work that the `sentence` cites: the citation in the text, and the reference."""
    antisymmetric: bool = False
    """Whether the measure changes sign when the two variables swap."""
    has_lags: bool = True
    """Whether a value belongs to a lag between two times. A sum over frequencies does not."""

    longest_lag: int | None = 0
    """In time points; None for a measure that does not pool over time."""
    single_lags: bool = False
    """Whether each lag but 0 is also tested alone."""
    scale: Scale = "correlation"
    removed: Response | None = None
    """The response that was removed first."""
    band: tuple[float, float] | None = None
    """The lowest and the highest frequency that were kept, in cycles per unit of the grid."""
    less_spill_over: bool = False
    """Whether the other lags lost what the correlation at equal times spills over into them."""
    fisher: bool = True
    """False for matrices whose entries are tested as they are."""
    skewed: bool = False
    """Whether the values are taken for skewed, so that small p-values get the permutation tail."""

    @property
    def pools(self) -> bool:
        """Whether the measure pools over time, so that a person gives a pair one value a lag.

        If not, it is the whole cross-covariance surface, which has no `longest_lag`.
        """
        return self.longest_lag is not None

    @property
    def is_one_number(self) -> bool:
        """Whether each person gives a pair a single number, such as the correlation at lag 0."""
        return self.longest_lag == 0

    @property
    def n_lags(self) -> int:
        """The number 2L + 1 of lags from -L to L, for the `longest_lag` L; 1 for whole surfaces."""
        return 2 * (self.longest_lag or 0) + 1

    @property
    def quantity(self) -> str:
        """The measure's name on the scale of this call."""
        return self.quantities[1 if self.scale == "covariance" else 0]

    @property
    def test(self) -> str:
        """What a table calls this measure's test, among those that ``lags="auto"`` combines."""
        return "equal times" if self.is_one_number else "lags" if self.pools else "surface"

    @property
    def covers(self) -> str:
        """The part of the cross-covariance surface that is tested, in words."""
        if self.longest_lag:
            points = "points" if self.longest_lag > 1 else "point"
            return f"lags up to {self.longest_lag:,} time {points}"
        return "equal times" if self.pools else "the whole surface"

    @property
    def at_equal_times(self) -> str:
        """The words that follow the `quantity` in a label of the value at lag 0.

        They name the frequency band, if there is one, and are empty for a measure without lags.
        """
        if self.band is not None:
            return f" in the band from {self.band[0]:g} to {self.band[1]:g}"
        return " at equal times" if self.has_lags else ""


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
