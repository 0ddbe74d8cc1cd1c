"""Files of ready matrices become `Connectomes`. Variables are matched by name."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from ..._base.checks import listing
from ..._base.spelling import spell
from ..._base.warnings import DroppedSubjectsWarning, warn
from ..._data.connectomes import Connectomes, whole
from ..._data.origin import Origin
from ..._data.saved_matrices import is_saved
from ..._data.tables.labels import joined_runs, parse
from ..._data.tables.missing import likely_codes, warn_of_code, without_codes
from ..._run.memory import require_memory
from ..options import TextOptions, check_applies
from ..request import Request
from ..stack import SubjectTable, match_variables
from ..subject_files import JOINS_RUNS, check_one_kind, kind_of, may_join_runs, subject_labels
from ..subject_tables import ColumnWarnings, with_progress
from ..text.rows import check_size, read_text
from ..text.workbooks import is_workbook, sheets_as_text
from .arrays import Matrices, read_matrix, read_stack, single_matrix_error
from .pair_tables import lists_pairs, read_pair_table
from .squares import read_square


def read_matrices(paths: Sequence[Path], request: Request) -> Connectomes:
    """Read a matrix for each subject: from one file for all, or from a file or a sheet each."""
    check_one_kind(paths)
    if len(paths) == 1 and is_saved(paths[0]):
        return _load_saved(paths[0], request)
    warnings = ColumnWarnings()
    sheets = _texts_of_single_file(paths, request.options)
    if len(paths) == 1 and len(sheets) < 2:
        stack = _read_all_subjects(paths[0], sheets, request)
        stack = stack._replace(values=without_codes(stack.values, request.options.missing))
        stack = _without_ignored(stack, paths[0], request.ignore, warnings)
    else:
        tables = []
        for path, subject, matrix in _read_each_subject(paths, sheets, request):
            matrix = matrix._replace(values=whole(matrix.values, matrix.row_names, matrix.names))
            matrix = _without_ignored(matrix, path, request.ignore, warnings)
            tables.append(SubjectTable(subject, matrix.values, matrix.names))
        if request.header is None and kind_of(paths[0]) == "text":
            _check_first_rows_are_entries(tables, paths[0])
        stack = _stack_matrices(tables)
    warnings.emit()
    data = Connectomes(stack.values, stack.names, stack.subjects, request.fisher)
    if not request.fisher:  # among correlations, a code such as -999 is an error anyway
        _warn_of_codes(data)
    return data._replaced(_origin=stack.origin)


def _load_saved(path: Path, request: Request) -> Connectomes:
    """Load what `Connectomes.save` wrote, and refuse options that would have no effect on it."""
    data = Connectomes._load(path)
    options_given = request.ignore or request.options.missing or any(request.roles.values())
    if options_given or (data.fisher and not request.fisher):
        raise ValueError(f"{path} says how it is to be read. Leave out the options of reading.")
    return data


def _texts_of_single_file(paths: Sequence[Path], options: TextOptions) -> Mapping[str, str]:
    """Return the text of each sheet if there is one workbook, or under "" that of one text file.

    For several text files, only check their size.
    """
    if kind_of(paths[0]) != "text":
        return {}
    check_size(paths, options)
    if len(paths) > 1:
        return {}
    if is_workbook(paths[0]):
        return sheets_as_text(paths[0], options)
    return {"": read_text(paths[0], options)}


def _read_all_subjects(path: Path, sheets: Mapping[str, str], request: Request) -> Matrices:
    """Read matrices (n, p, p) from a table of pairs, whose text is in `sheets`, or from arrays."""
    if not sheets:
        return read_stack(path, request)
    (text,) = sheets.values()
    if lists_pairs(text, path, request.options, only_file=True):
        stack = read_pair_table(text, path, request)
        if len(stack.values) > 1:
            return stack
    raise single_matrix_error(path)


def _read_each_subject(
    paths: Sequence[Path], sheets: Mapping[str, str], request: Request
) -> Iterator[tuple[Path, str, Matrices]]:
    """Yield the place, the subject and the matrix of each of the `sheets`, or else of each file."""
    quiet = replace(request.options, progress=False)
    if sheets:
        check_applies(request.roles, (), f"{paths[0]}, which has a matrix in each sheet")
        as_csv = replace(quiet, delimiter=",")
        for title, text in sheets.items():
            path = Path(f"{paths[0]}, sheet {title!r}")  # only for messages
            yield path, title, read_square(text, path, request.header, as_csv)
        return
    subjects = subject_labels(paths)
    _check_one_measure(subjects)
    for path, subject in with_progress(paths, subjects, request.options):
        matrix = _read_subject_file(path, request._replace(options=quiet))
        if path is paths[0]:
            size = 2 * len(paths) * matrix.values.nbytes
            require_memory(size, "Stacking these matrices", "One .npy file for all is not loaded.")
        yield path, subject, matrix


def _read_subject_file(path: Path, request: Request) -> Matrices:
    """Read one subject's matrix from an array, a square table or an edge list."""
    options = request.options
    if kind_of(path) != "text":
        matrix = read_matrix(path, request)
        return matrix._replace(values=without_codes(matrix.values.astype(float), options.missing))
    text = read_text(path, options)
    if not lists_pairs(text, path, options, only_file=False):
        check_applies(request.roles, (), f"{path}, which is no edge list")
        return read_square(text, path, request.header, options)
    listed = read_pair_table(text, path, request)
    if len(listed.values) > 1:
        raise ValueError(f"{path} lists several subjects. Give one file for all, or one for each.")
    return Matrices(listed.values[0], listed.names)


def _check_one_measure(subjects: Sequence[str]) -> None:
    """Refuse files whose BIDS names show several measures, such as correlation and covariance.

    They would pass for runs of one person, and be averaged.
    """
    labels = parse(tuple(subjects))
    for entity in ("stat", "measure", "meas"):
        measures = sorted({label.part(entity) or "" for label in labels} - {""})
        if len(measures) > 1:
            raise ValueError(
                f"These files are of the measures {listing(measures, 8)}. Choose one, with a "
                f"pattern such as 'folder/**/*_{entity}-{measures[0]}_*'."
            )


def _without_ignored(
    matrices: Matrices, path: Path, ignore: Sequence[str], warnings: ColumnWarnings
) -> Matrices:
    """Return a file's matrices without the rows and columns that `ignore` names."""
    values, names = matrices.values, matrices.names
    if names is None and ignore:
        raise ValueError(f"{path} has no names, so {spell('ignore')} names nothing in it.")
    if names is None or not (ignored := warnings.ignored_columns(names, ignore)):
        return matrices
    kept = [j for j in range(len(names)) if j not in ignored]
    return matrices._replace(values=values[..., kept, :][..., kept], names=[names[j] for j in kept])


def _check_first_rows_are_entries(tables: Sequence[SubjectTable], path: Path) -> None:
    """Refuse unnamed matrices if most begin with the same distinct numbers, in any order.

    Atlases name regions by numbers, so such a row is probably a header that was read as entries.
    """
    first_rows = [np.sort(table.values[0, 1:]) for table in tables if table.names is None]
    distinct = [row.tobytes() for row in first_rows if len(row) > 1 and (np.diff(row) > 0).all()]
    if max(Counter(distinct).values(), default=0) > max(len(tables) / 2, 1):
        raise ValueError(
            f"{path} and other files begin with the same numbers, which may be names or entries. "
            f"Pass {spell('header', True)} or {spell('header', False)}."
        )


def _without_joined_runs(tables: list[SubjectTable]) -> tuple[list[SubjectTable], Origin]:
    """Leave out the matrices of joined runs whose single runs are here too, and record that."""
    runs_of = joined_runs(parse(tuple(table.subject for table in tables)))
    joined = [i for i in runs_of if may_join_runs(tables[i], [tables[run] for run in runs_of[i]])]
    if not joined:
        return tables, Origin()
    who = tuple(tables[i].subject for i in joined)
    warn(
        f"Left out {len(who)} of {len(tables)} rows, as {JOINS_RUNS}: {listing(who)}.",
        DroppedSubjectsWarning,
    )
    kept = np.array([i not in joined for i in range(len(tables))])
    return list(compress(tables, kept)), Origin(kept=kept, dropped=((who, JOINS_RUNS),))


def _stack_matrices(tables: list[SubjectTable]) -> Matrices:
    """Stack the subjects' matrices as (n, p, p), with the variables in one order."""
    tables, origin = _without_joined_runs(tables)
    names, orders = match_variables(tables, "Give every subject the same ones.")
    values = np.empty((len(tables), *tables[0].values.shape))
    for i, (table, order) in enumerate(zip(tables, orders, strict=True)):
        values[i] = table.values if order is None else table.values[np.ix_(order, order)]
    return Matrices(values, names, [table.subject for table in tables], origin=origin)


def _warn_of_codes(data: Connectomes) -> None:
    """Warn of the first entry, such as -999, that looks like a code for a missing value."""
    above = np.triu_indices(len(data.names), 1)
    for i, matrix in enumerate(data.values):
        entries = matrix[above].astype(float)
        if (codes := likely_codes(entries)) is not None:
            who = repr(data.subjects[i]) if data.subjects else i
            code = entries[codes.argmax()]
            warn_of_code(f"Subject {who}", code, f"pass {spell('missing', format(code, 'g'))}")
            return
