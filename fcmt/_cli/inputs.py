"""From the files and the flags to the data, and the options that go with them to the library."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

import fcmt

from .._base.checks import check_names, listing
from .._base.choices import WantedResponse
from .._base.labels import fold
from .._data.connectomes import Connectomes
from .._data.curves import Curves
from .._data.observations import Observations
from .._read.files import read
from .._read.nodes import read_modules
from .._read.objects.containers import as_container
from .._read.options import TextOptions
from .._read.pair_lists import PairList, read_pairs
from .._read.stack import cropped
from .._read.subject_tables import Shape, read_tables
from .._read.text.rows import read_text
from .files import listed, text_options
from .flags import Arguments, Keywords
from .rows import checked_columns, select_rows


def load(
    files: Sequence[Path], args: Arguments, pad: bool
) -> tuple[Curves | Observations | Connectomes, Keywords]:
    """Return the curves, or with --matrices the ready matrices, and their design's options."""
    return _load_matrices(files, args) if args.matrices else load_curves(files, args, pad)


def load_curves(
    files: Sequence[Path], args: Arguments, pad: bool
) -> tuple[Curves | Observations, Keywords]:
    """Read, subset and clean the curves as the flags ask. Return them and their design's options.

    With `pad`, scans may differ in length.
    """
    names, grid = listed(args.names), listed(args.grid)
    try:
        times = None if grid is None else np.array(grid, float)
    except ValueError as error:
        raise ValueError(f"--grid must be numbers, or a file with one per line: {error}.") from None
    columns = checked_columns(files, args)
    reading: dict[str, Any] = {**args.reading, "progress": args.options.progress}
    if columns.in_data_table:  # they are no curves
        reading["ignore"] = [*reading.get("ignore", ()), *columns.frames]
    crop_later = args.where and reading.pop("crop", False)  # not to a scan that is left out
    pad = (pad or args.rescale_time or bool(args.where)) and "crop" not in reading
    data = as_container(read(files, pad=pad, **reading), times, names)

    data, design = select_rows(data, columns, args)
    if args.only_variables is not None or args.window is not None:
        data = data.select(None, listed(args.only_variables), args.window)
    if crop_later:
        data = cropped(data)
    if args.rescale_time:
        data = data.rescale_time()
    if args.detrend is not None:
        data = data.detrend(args.detrend)
    if args.fill_gaps:
        data = fcmt.fill_gaps(data, **_design_of_mean(design))
    # --grid gave the times of an array. For observations, it gives those to smooth onto.
    onto = {"grid": times} if isinstance(data, Observations) and times is not None else {}
    if args.smooth or args.smoothing:
        return _smoothed(data, design, args, onto), design
    return data, {**design, **onto}


def _design_of_mean(design: Keywords) -> Keywords:
    """Return a design's options for `fill_gaps` and `smooth`, which take `by` as a covariate."""
    options = {name: value for name, value in design.items() if name not in ("groups", "by")}
    if "by" in design:
        options["covariates"] = [*design.get("covariates", ()), *design["by"]]
    return options


def _smoothed(
    data: Curves | Observations, design: Keywords, args: Arguments, onto: Keywords
) -> Curves:
    """Smooth the data as the flags ask, around the design's mean. `onto` may hold a ``grid``."""
    if design and args.smoothing.get("drop_incomplete"):
        raise ValueError(
            "--drop-incomplete would leave subjects in the design who have no data. Use "
            "--nan-policy omit, which keeps their other curves."
        )
    keywords = {**args.smoothing, **onto, **_design_of_mean(design)}
    keywords |= {"workers": args.options.workers, "nan_policy": args.options.nan_policy}
    return fcmt.smooth(data, method=keywords.pop("smoother", "auto"), **keywords)


def _load_matrices(files: Sequence[Path], args: Arguments) -> tuple[Connectomes, Keywords]:
    """Read and subset each subject's ready matrix. Return them and their design's options."""
    names = listed(args.names)
    columns = checked_columns(files, args)
    reading = {name: value for name, value in args.reading.items() if name != "matrices"}
    data = read(files, matrices=True, progress=args.options.progress, **reading)
    if names is not None:
        data = data._replaced(names=check_names(names, len(data.names)))
    data, design = select_rows(data, columns, args)
    if args.only_variables is not None:
        data = data.select(None, listed(args.only_variables))
    return data, design


def with_courses(args: Arguments) -> Arguments:
    """Read the time courses, if --response names a file: a saved result, an array or a table."""
    name = args.passed.get("response", "auto")
    path = Path(name).expanduser()
    if name in get_args(WantedResponse) or not path.suffix:
        return args
    courses: object
    if path.suffix == ".fcmt":
        result = fcmt.load(path)
        courses = result.response if result.courses is None else result.courses
    elif path.suffix == ".npy":
        courses = np.load(path)
    else:
        # pandas names columns 0, 1, ... and leaves the index without a name.
        header = read_text(path, TextOptions()).startswith((",", "\t")) or None
        (table,) = read_tables([path], ["courses"], Shape(None, header, None, ()), TextOptions())
        # A column named "time" is one more course here, and no label of the rows.
        courses = np.column_stack([x for x in (table.values, table.times) if x is not None])
    return args._replace(passed={**args.passed, "response": courses})


class VariableLists(NamedTuple):
    """--pairs, --seeds and --modules. Read before the data, so that a fault shows at once."""

    pairs: PairList | None
    seeds: Sequence[str] | None
    modules: Mapping[str, object] | None

    @staticmethod
    def read(args: Arguments) -> "VariableLists":
        """Read the files or lists of names that the three flags give."""
        text, pairs, modules = text_options(args), args.pairs, args.modules
        return VariableLists(
            None if pairs is None else read_pairs(Path(pairs).expanduser(), text),
            [name for seeds in args.seeds for name in listed(seeds) or ()] if args.seeds else None,
            None if modules is None else read_modules(Path(modules).expanduser(), text),
        )

    def options(self, names: Sequence[str]) -> Keywords:
        """Return ``pairs=``, ``seeds=`` and ``modules=``, checked against the data's `names`."""
        known = set(names)
        if unknown := [seed for seed in self.seeds or () if seed not in known]:
            raise ValueError(
                f"--seeds names {listing(unknown)}, which is no variable. Spell the names as the "
                f"data do, such as {listing(names, 3)}."
            )
        if self.modules is not None and {*map(fold, names)}.isdisjoint(map(fold, self.modules)):
            raise ValueError(
                f"--modules names {listing([*self.modules], 3)}, but the variables are "
                f"{listing(names, 3)}. Spell them alike, or name the variables with --names."
            )
        pairs = None if self.pairs is None else self.pairs.among(names)
        options = {"pairs": pairs, "seeds": self.seeds, "modules": self.modules}
        return {name: value for name, value in options.items() if value is not None}
