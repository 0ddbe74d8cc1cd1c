"""Files of ready matrices become `Connectomes`. Variables are matched by name."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._base.aliases import Reals
from ..._base.checks import listing
from ..._base.spelling import spell
from ..._base.warnings import DroppedSubjectsWarning, warn
from ..._data.connectomes import Connectomes, whole
from ..._data.origin import Origin
from ..._data.saved_matrices import is_saved
from ..._data.tables.labels import are_positions, joined_runs, parse
from ..._data.tables.missing import likely_codes, warn_of_code, without_codes
from ..._run.memory import require_memory
from ..forms import Roles
from ..limits import TextOptions, check_applies
from ..stack import Table, in_one_order
from ..subject_files import check_one_kind, kind_of, may_join, subject_labels
from ..subject_tables import Remarks, Shape, counted
from ..text import rows as _text
from ..text.workbooks import is_workbook, sheets_as_text
from .arrays import only_one, read_one, read_stack
from .pair_tables import lists_pairs, read_listed
from .squares import Square, read_square

_JOINED = "they only join runs that are read too"


def read_matrices(
    paths: Sequence[Path], shape: Shape, roles: Roles, options: TextOptions, fisher: bool
) -> Connectomes:
    check_one_kind(paths)
    remarks, origin = Remarks(), Origin()
    values: Reals
    names: list[str] | None
    if len(paths) == 1 and is_saved(paths[0]):
        return _saved(paths[0], shape, roles, options, fisher)
    sheets = _sheets_of_one_file(paths, options)
    if len(paths) == 1 and len(sheets) < 2:
        if sheets:
            (text,) = sheets.values()
            values, names, subjects, origin = _of_list(text, paths[0], shape.header, roles, options)
        else:
            values, names, subjects = read_stack(paths[0], roles, options.max_megabytes, fisher)
        values = without_codes(values, options.missing)
        values, names = _without(values, names, shape.ignore, remarks, paths[0])
    else:
        tables = []
        for path, subject, square in _squares(paths, sheets, shape.header, roles, options, fisher):
            values, own = whole(square.values, square.rows, square.columns), square.columns
            tables.append(Table(subject, *_without(values, own, shape.ignore, remarks, path)))
        if shape.header is None and kind_of(paths[0]) == "text":
            _check_not_names(tables, paths[0])
        tables, origin = _without_joined(tables)
        (values, names), subjects = _stacked(tables), [own.subject for own in tables]
    remarks.warn()
    data = Connectomes(values, names, subjects, fisher)._replaced(_origin=origin)
    if not fisher:
        _warn_of_codes(data)
    return data


def _saved(
    path: Path, shape: Shape, roles: Roles, options: TextOptions, fisher: bool
) -> Connectomes:
    data = Connectomes._load(path)
    if shape.ignore or options.missing or any(roles.values()) or (data.fisher and not fisher):
        raise ValueError(f"{path} says how it is to be read. Leave out the options of reading.")
    return data


def _sheets_of_one_file(paths: Sequence[Path], options: TextOptions) -> Mapping[str, str]:
    """Return the text of each sheet, if all subjects are in one workbook or table."""
    if kind_of(paths[0]) != "text":
        return {}
    _text.check_size(paths, options)
    if len(paths) > 1:
        return {}
    if is_workbook(paths[0]):
        return sheets_as_text(paths[0], options)
    return {"": _text.read_text(paths[0], options)}


def _of_list(
    text: str, path: Path, header: bool | None, roles: Roles, options: TextOptions
) -> tuple[Reals, list[str], list[str] | None, Origin]:
    """Return the matrices, variables and subjects of a table that lists everyone's pairs."""
    if not lists_pairs(text, path, options, alone=True):
        raise only_one(path)
    check_applies({"header": header}, (), f"{path}, which lists pairs")
    values, names, subjects, columns = read_listed(text, path, roles, options)
    if len(values) == 1:
        raise only_one(path)
    # `to_frame` counts the matrices that have no labels, which are then nobody's IDs.
    counted = subjects is not None and are_positions(subjects)
    return values, names, subjects, Origin(columns=columns, counted=counted)


def _of_text(path: Path, header: bool | None, roles: Roles, options: TextOptions) -> Square:
    text = _text.read_text(path, options)
    if not lists_pairs(text, path, options, alone=False):
        check_applies(roles, (), f"{path}, which is no edge list")
        return read_square(text, path, header, options)
    check_applies({"header": header}, (), f"{path}, which lists pairs")
    values, names, *_ = read_listed(text, path, roles, options)
    if len(values) > 1:
        raise ValueError(f"{path} lists several subjects. Give one file for all, or one for each.")
    return Square(values[0], names, names)


def _squares(
    paths: Sequence[Path],
    sheets: Mapping[str, str],
    header: bool | None,
    roles: Roles,
    options: TextOptions,
    fisher: bool,
) -> Iterator[tuple[Path, str, Square]]:
    quiet, is_text = replace(options, progress=False), kind_of(paths[0]) == "text"
    if sheets:
        check_applies(roles, (), f"{paths[0]}, which has a matrix in each sheet")
        for title, text in sheets.items():
            path = Path(f"{paths[0]}, sheet {title!r}")
            yield path, title, read_square(text, path, header, replace(quiet, delimiter=","))
        return
    _check_one_measure(subjects := subject_labels(paths))
    for path, subject in counted(paths, subjects, options):
        if is_text:
            square = _of_text(path, header, roles, quiet)
        else:
            values, names, _ = read_one(path, roles, options.max_megabytes, fisher)
            square = Square(without_codes(values.astype(float), options.missing), names, names)
        if path is paths[0]:
            size = 2 * len(paths) * square.values.nbytes
            require_memory(size, "Stacking these matrices", "One .npy file for all is not loaded.")
        yield path, subject, square


def _check_one_measure(subjects: Sequence[str]) -> None:
    """They would pass for runs of one person, and be averaged."""
    for part in ("stat", "measure", "meas"):
        if (
            len(found := sorted({own.part(part) or "" for own in parse(tuple(subjects))} - {""}))
            > 1
        ):
            raise ValueError(
                f"These files are of the measures {listing(found, 8)}. Choose one, with a pattern "
                f"such as 'folder/**/*_{part}-{found[0]}_*'."
            )


def _without(
    values: Reals, names: Sequence[str] | None, ignore: Sequence[str], remarks: Remarks, path: Path
) -> tuple[Reals, list[str] | None]:
    if names is None:
        if ignore:
            raise ValueError(f"{path} has no names, so {spell('ignore')} names nothing in it.")
        return values, None
    unwanted = remarks.ignored(names, ignore)
    kept = [at for at in range(len(names)) if at not in unwanted]
    return values[..., kept, :][..., kept] if unwanted else values, [names[at] for at in kept]


def _check_not_names(tables: Sequence[Table], path: Path) -> None:
    """Atlases name regions by numbers, which show by being the same for every subject."""
    firsts = [np.sort(own.values[0, 1:]) for own in tables if own.names is None]
    distinct = [own.tobytes() for own in firsts if len(own) > 1 and (np.diff(own) > 0).all()]
    if max(Counter(distinct).values(), default=0) > max(len(tables) / 2, 1):
        raise ValueError(
            f"{path} and other files begin with the same numbers, which may be names or entries. "
            f"Pass {spell('header', True)} or {spell('header', False)}."
        )


def _without_joined(tables: list[Table]) -> tuple[list[Table], Origin]:
    runs = joined_runs(parse(tuple(table.subject for table in tables)))
    joined = [at for at in runs if may_join(tables[at], [tables[run] for run in runs[at]])]
    if not joined:
        return tables, Origin()
    who = tuple(tables[at].subject for at in joined)
    warn(
        f"Left out {len(who)} of {len(tables)} rows, as {_JOINED}: {listing(who)}.",
        DroppedSubjectsWarning,
    )
    kept = np.array([at not in joined for at in range(len(tables))])
    return [tables[at] for at in np.flatnonzero(kept)], Origin(kept=kept, dropped=((who, _JOINED),))


def _stacked(tables: Sequence[Table]) -> tuple[Reals, list[str] | None]:
    names, orders = in_one_order(tables)
    values = np.empty((len(tables), *tables[0].values.shape))
    for target, table, order in zip(values, tables, orders, strict=True):
        target[:] = table.values[np.ix_(order, order)]
    return values, names


def _warn_of_codes(data: Connectomes) -> None:
    above = np.triu_indices(len(data.names), 1)
    for at, own in enumerate(data.values):
        if (codes := likely_codes(entries := own[above].astype(float))) is not None:
            who, code = repr(data.subjects[at]) if data.subjects else at, entries[codes.argmax()]
            warn_of_code(f"Subject {who}", code, f"pass {spell('missing', format(code, 'g'))}")
            return
