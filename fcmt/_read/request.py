"""The options of one call of `fcmt.read`, as the readers take them."""

from typing import NamedTuple

from .forms import Roles
from .options import TextOptions


class Request(NamedTuple):
    """The checked arguments of `fcmt.read`, which documents them."""

    roles: Roles
    layout: str | None
    header: bool | None
    ignore: tuple[str, ...]
    pad: bool
    """True also with ``crop=True``: scans are first padded, and then cut."""
    options: TextOptions
    fisher: bool = True

    @property
    def transposed(self) -> bool | None:
        """Whether each subject's table is variable × time; None if no layout was declared."""
        return None if self.layout is None else self.layout == "npt"
