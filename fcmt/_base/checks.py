"""Checks of arguments that several public calls share, and small helpers for their messages."""

import importlib
import numbers
import sys
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .aliases import Integer, Reals

_Frozen = TypeVar("_Frozen")
_INTEGERS = (int, numbers.Integral)  # the first is far quicker to test for
_Scalar = TypeVar("_Scalar", bound=np.generic)


def check_option(name: str, value: object, options: Collection[str]) -> None:
    """Raise unless the argument `name` has one of the words in `options` as its `value`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"Unknown {name} {value!r}: choose from {', '.join(map(repr, options))}.")


def is_number(value: object) -> bool:
    """Tell whether `value` is a real number other than True and False."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_alpha(alpha: float) -> float:
    if not is_number(alpha) or not 0 < alpha < 1:
        raise ValueError(
            f"alpha must be a number strictly between 0 and 1, such as 0.05; got {alpha!r}."
        )
    return float(alpha)


def check_count(name: str, value: Integer, least: int = 1) -> int:
    """Return the argument `name` as an int, or raise unless it is an integer of `least` or more."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or value < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")
    return int(value)


def real_array(values: object, name: str) -> Reals:
    """Return `values` as an array of real numbers, without a copy where it already is one."""
    if type(values) is not np.ndarray and _has_mask(values):
        raise TypeError(
            f"{name} is a masked array, and its mask would be ignored. Pass "
            f"{name}.astype(float).filled(np.nan); fcmt.smooth fills the gaps of curves."
        )
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(
            f"{name} is ragged: its rows differ in length. "
            "Curves of different lengths go in fcmt.Observations."
        ) from error
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex. Pass its real part, imaginary part or modulus.")
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} must hold real numbers, but is a {type(values).__name__} of dtype "
            f"{array.dtype}. Convert it to a float array; fcmt.read opens files."
        )
    return array


def _has_mask(values: object) -> bool:
    """Tell whether `values` is a masked array, or nested lists that hold one."""
    if isinstance(values, list | tuple):
        return len(values) > 0 and not np.isscalar(values[0]) and any(map(_has_mask, values))
    return isinstance(values, np.ndarray) and hasattr(values, "mask")


@lru_cache(4)
def _default_names(count: int) -> tuple[str, ...]:
    """Return the default names "0", "1", … of `count` variables."""
    return tuple(map(str, range(count)))


def check_names(names: Iterable[object] | None, count: int) -> tuple[str, ...]:
    """Return one distinct string per variable; the default is its position."""
    if names is None:
        return _default_names(count)
    # The test for a tuple, which is the usual case, is only a short cut.
    if not isinstance(names, tuple) and (
        isinstance(names, str | bytes | set) or not isinstance(names, Iterable)
    ):
        raise TypeError(f"names must be a list with one name per variable; got {names!r}.")
    if hasattr(names, "dims"):  # the items of an xarray are arrays themselves
        names = np.asarray(names).tolist()
    text = tuple([name.decode() if isinstance(name, bytes) else str(name) for name in names])
    if len(text) != count:
        raise ValueError(f"Got {len(text)} names for {count} variables: give one per variable.")
    if len(set(text)) < count:
        repeated = [name for name, times in Counter(text).items() if times > 1]
        raise ValueError(f"Duplicate names {listing(repeated)}: give each variable its own.")
    return text


def check_new_names(
    names: Iterable[object] | Mapping[Any, object], present: tuple[str, ...]
) -> tuple[str, ...]:
    """Return a network's new names, given all of them or a mapping from some `present` ones."""
    if names is None:
        raise TypeError("names must be a list with one name per variable, or a mapping; got None.")
    # A Series maps from names if its index is text, and is otherwise a column like any other.
    entries = list(names.items()) if hasattr(names, "items") else []
    if isinstance(names, Mapping) or any(isinstance(old, str) for old, _ in entries):
        new = {str(old): name for old, name in entries}
        if unknown := [old for old in new if old not in present]:
            raise ValueError(
                f"This network has no variable {listing(unknown)}. Map from its present names, "
                f"{listing(present)}, or give a list of all the new ones."
            )
        names = [new.get(old, old) for old in present]
    return check_names(names, len(present))


def check_subjects(subjects: Iterable[object] | None, count: int) -> tuple[str, ...] | None:
    """Return a text label for each of `count` rows, which may repeat; None if none were given."""
    if hasattr(subjects, "dims"):
        subjects = np.asarray(subjects).tolist()
    labels = None if subjects is None else tuple(map(str, subjects))
    if labels is not None and len(labels) != count:
        raise ValueError(f"Got {len(labels)} labels for {count} subjects: give one per subject.")
    return labels


def variable_index(variable: Integer | str, names: Sequence[str]) -> int:
    """Return the position of a variable given by name or by position."""
    if isinstance(variable, str):
        if variable in names:
            return names.index(variable)
    elif isinstance(variable, _INTEGERS) and -len(names) <= variable < len(names):
        return int(variable) % len(names)
    raise ValueError(
        f"No variable {variable!r}: give a position below {len(names)} or one of {listing(names)}."
    )


def listing(items: Sequence[object], most: int = 5) -> str:
    """Quote up to `most` items for a message, and count the rest: "'a', 'b' and 3 more"."""
    return ", ".join(repr(str(item)) for item in items[:most]) + and_more(len(items) - most)


def and_more(count: int, comma: str = "") -> str:
    """Return " and 3 more" to end a list that leaves out `count` items, or "" if none are."""
    return f"{comma} and {count} more" if count > 0 else ""


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error


def read_only(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Return a view that cannot be written, leaving the flags of `array` alone."""
    view = array.view()
    view.setflags(write=False)
    return view


def replaced(frozen: _Frozen, changes: dict[str, object]) -> _Frozen:
    """Return a copy of an immutable object, with some attributes changed."""
    copy = object.__new__(type(frozen))
    vars(copy).update(vars(frozen))
    for key, value in changes.items():
        vars(copy)[key] = read_only(value) if isinstance(value, np.ndarray) else value
    return copy


def is_instance(data: object, module: str, *classes: str) -> bool:
    """Tell whether `data` is of one of the named `classes` of an optional library's `module`.

    The library is not imported for this: whoever holds one of its objects has imported it.
    """
    loaded = sys.modules.get(module)
    return loaded is not None and any(isinstance(data, getattr(loaded, c, ())) for c in classes)


def is_epochs(data: object) -> bool:
    """Tell whether `data` is MNE's epochs, or their spectra."""
    spectra = is_instance(data, "mne.time_frequency.spectrum", "EpochsSpectrum")
    return spectra or is_instance(data, "mne.epochs", "BaseEpochs")
