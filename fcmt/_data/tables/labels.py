"""What the label of a row says: the person, and parts such as the session, task and run."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ..._base.aliases import Labels
from ..._base.checks import listing
from ..._base.labels import fold

Parts = tuple[tuple[str, str], ...]

_WORD = r"[^\W_]+(?:\+[^\W_]+)*"
_BIDS = re.compile(rf"(?:^|[/_])(sub-{_WORD})(?=$|[/_.])", re.IGNORECASE)
_ENTITY = re.compile(rf"(?<![^/_])([a-z]+)-({_WORD})(?=$|[/_.])", re.IGNORECASE)
_KINDS = "session|sess|ses|visit|run|trial|task|condition|cond|block|epoch"
_PART = re.compile(
    rf"(?<![^\W_])(?:({_KINDS}|rest|t)[-_ ]?(\d{{1,4}})|({_KINDS})-({_WORD})"
    r"|(pre|post|before|after|baseline|followup))(?![^\W_])",
    re.IGNORECASE,
)
_SAME_PART = {
    "ses": ("session", "sess", "visit", "timepoint"),
    "run": ("rest",),
    "condition": ("cond", "event", "eventtype", "trial_type", "trialinfo", "trialinfo1"),
}
_PART_NAMES = {other: name for name, others in _SAME_PART.items() for other in others}
_PART_PREFIX = re.compile(rf"^(?:(?:{_KINDS}|rest|t)[-_ ]?(?=\d)|(?:{_KINDS}|acq|dir)-)")
_PERSON_PREFIX = re.compile(r"^sub(?:ject|j)?(?:[-_ ]|(?=\d))")
_NUMBER = re.compile(r"0*([0-9]+)(\.0*)?")
_ID_NAME = re.compile(
    r"((sub|subj|subject|participant|patient|person|scandir)[ _.-]?)?id|sub|subj(ect)?|participant"
)
_SEPARATORS = "/_-. "
_FEWEST_PEOPLE = 4  # who are told apart by words alone: fewer are rather groups or sites


class Label(NamedTuple):
    text: str
    person: str
    parts: Parts = ()
    """The name and the value of each, such as ("ses", "pre")."""

    def part(self, name: str) -> str | None:
        return next((value for own, value in self.parts if own == name), None)


@lru_cache(maxsize=8)  # a call asks for those of its data several times
def parse(labels: Labels) -> tuple[Label, ...]:
    """Read the labels of all rows. One that is not plainly a person's repeat is its own person."""
    joined = "\n".join(labels)
    if "sub-" not in joined.lower() and not _PART.search(joined):
        return tuple(Label(own, own) for own in labels)
    people = [_BIDS.search(label) for label in labels]
    others = iter(_free_form([own for own, bids in zip(labels, people, strict=True) if not bids]))
    return tuple(
        _bids(own, bids[1]) if bids else next(others)
        for own, bids in zip(labels, people, strict=True)
    )


def _bids(label: str, person: str) -> Label:
    if label == person:
        return Label(label, person)
    entities = {part_name(name): value for name, value in _ENTITY.findall(label)}
    parts = dict(_parts(_ENTITY.sub("", label))) | entities
    return Label(label, person, tuple(own for own in parts.items() if own[0] != "sub"))


def _parts(label: str) -> Parts:
    found = _PART.findall(label)
    return tuple({part_name(a or b or "ses"): x or y or z for a, x, b, y, z in found}.items())


def _free_form(labels: Sequence[str]) -> list[Label]:
    """Read such as ``S01_T1`` or ``Subject01/trial1``: the person is what the parts leave."""
    pieces = [[own.strip(_SEPARATORS) for own in _PART.split(text)[::6]] for text in labels]
    one_end = len({tuple(filter(None, own[1:])) for own in pieces}) == 1
    found = []
    for text, (start, *rest) in zip(labels, pieces, strict=True):
        folder, _, name = start.rpartition("/")
        if rest and (last := folder.rpartition("/")[2]).isdecimal() and name.endswith(last):
            start = folder  # as in 0010001/scan0010001_run1
        person = start if one_end and start else "_".join(filter(None, [start, *rest]))
        found.append(Label(text, person, _parts(text)))
    people = {own.person for own in found}
    # "T1" and "rest_01" may as well number the people of one group.
    vague = any(own.part("t") or ("rest" in own.text and own.part("run")) for own in found)
    numbered = all(any(map(str.isdecimal, person)) for person in people)
    named = len(people) >= _FEWEST_PEOPLE and not vague
    if all(people) and len(people) > 1 and (numbered or named):
        return found
    return [own._replace(person=own.text) for own in found]


def joined_runs(labels: Sequence[Label]) -> dict[int, list[int]]:
    """Return the rows that are labelled like some runs but for the run, with those runs."""
    scans: dict[object, list[int]] = {}
    for at, own in enumerate(labels):
        parts = tuple(part for part in own.parts if part[0] not in ("run", "dir"))
        scans.setdefault((own.person, parts), []).append(at)
    found = {}
    for rows in scans.values():
        whole = [at for at in rows if not (labels[at].part("run") or labels[at].part("dir"))]
        if len(whole) == 1 and len(rows) > 1:
            found[whole[0]] = [at for at in rows if at != whole[0]]
    return found


def check_one_atlas(labels: Sequence[Label]) -> None:
    for part in ("seg", "atlas"):
        if len(atlases := sorted({own.part(part) or "" for own in labels} - {""})) > 1:
            raise ValueError(
                f"These files are of the atlases {listing(atlases, 8)}. Choose one, with a pattern "
                f"such as 'folder/**/*_{part}-{atlases[0]}_*'."
            )


def part_name(name: object) -> str:
    """Return what ``session_id``, ``Session`` and ``ses`` have in common."""
    text = fold(name).removesuffix("_id")
    return _PART_NAMES.get(text, text)


def names_a_part(name: object) -> bool:
    return re.fullmatch(_KINDS, part_name(name)) is not None


def names_people(name: object) -> bool:
    """Tell a column such as ``participant_id`` by its name."""
    return _ID_NAME.fullmatch(fold(name)) is not None


@lru_cache(maxsize=4096)
def person_key(person: str) -> str:
    """Return what ``sub-01``, ``01``, ``1`` and ``1.0`` have in common."""
    return _plain(_PERSON_PREFIX.sub("", fold(person)))


def part_key(value: str | None) -> str:
    """Return what ``ses-01``, ``session1`` and ``1`` have in common."""
    return _plain(_PART_PREFIX.sub("", fold(value or "")))


def _plain(text: str) -> str:
    return number[1] if (number := _NUMBER.fullmatch(text)) else text


def are_positions(labels: Sequence[str]) -> bool:
    """Tell whether labels only count the rows, as those of a list of tables do."""
    return all(label == str(at) for at, label in enumerate(labels))
