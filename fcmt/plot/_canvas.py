"""What all plots share: new axes, text that is drawn as it is, and the sizes of both."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from .._base.checks import require

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # a$b$ is a name, not a formula
MIN_FONT_POINTS = 4.0
MAX_NAME_CHARACTERS = 40


def check_result(result: object, kind: type) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"Expected an fcmt.{kind.__name__}; got a {type(result).__name__}.")


def axes(ax: "Axes | None", inches: tuple[float, float], layout: str = "constrained") -> "Axes":
    """Return `ax`, or if that is None the axes of a new figure of this width and height."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "Plotting").subplots(figsize=inches, layout=layout)[1]


def shorter_side(ax: "Axes") -> float:
    """Return the shorter side of `ax`, in points."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return 72 * min(box.width, box.height) / ax.figure.dpi


def short_names(names: Iterable[str]) -> list[str]:
    """Return names on one line each, with long ones cut in the middle if all stay distinct."""
    whole = list(map(printable, names))
    half = MAX_NAME_CHARACTERS // 2
    cut = [x if len(x) <= MAX_NAME_CHARACTERS else f"{x[: half - 1]}…{x[-half:]}" for x in whole]
    return cut if len(set(cut)) == len(set(whole)) else whole


def printable(text: str) -> str:
    """Return `text` with spaces in place of line breaks and other control characters."""
    return "".join(c if c.isprintable() else " " for c in text)


def text_width(texts: Sequence[str]) -> float:
    """Return about how wide the longest text is, in units of the font size."""
    return max((sum(0.72 if c.isupper() else 0.58 for c in text) for text in texts), default=0)


def legend(ax: "Axes", lines: "Sequence[Artist]", labels: Iterable[str], **style: Any) -> None:
    """Name the `lines` in a legend that shows the `labels` literally. `style` is Matplotlib's."""
    # Matplotlib would leave out a label that begins with _, so the texts are set afterwards.
    texts = ax.legend(lines, ["-"] * len(lines), **{"fontsize": "small", **style}).get_texts()
    for text, label in zip(texts, short_names(labels), strict=True):
        text.set(text=label, **LITERAL)


def note(ax: "Axes", text: str) -> None:
    """Say in small print, below the horizontal axis, how to read the plot."""
    ax.annotate(
        text,
        (0.5, 0),
        xycoords=ax.xaxis.label,
        xytext=(0, -3),
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize=8,
        color="0.35",
        **LITERAL,
    )
