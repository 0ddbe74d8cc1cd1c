"""What the label of a row says: the person, and parts such as the session, task and run.

docs/tables.md, "Labels" has examples.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from ..._base.aliases import Labels
from ..._base.checks import listing
from ..._base.labels import fold

Parts = tuple[tuple[str, str], ...]

_WORD = r"[^\W_]+(?:\+[^\W_]+)*"
_BIDS = re.compile(rf"(?:^|[/_])(sub-{_WORD})(?=$|[/_.])", re.IGNORECASE)
_ENTITY = re.compile(rf"(?<![^/_])([a-z]+)-({_WORD})(?=$|[/_.])", re.IGNORECASE)
_PART_WORDS = "session|sess|ses|visit|run|trial|task|condition|cond|block|epoch"
# A part outside BIDS. Its five groups are a name and a number (run2), a name and a word
# (task-rest), or a word that stands for a session (pre).
_PART = re.compile(
    rf"(?<![^\W_])(?:({_PART_WORDS}|rest|t)[-_ ]?(\d{{1,4}})|({_PART_WORDS})-({_WORD})"
    r"|(pre|post|before|after|baseline|followup))(?![^\W_])",
    re.IGNORECASE,
)
_PART_SYNONYMS = {
    "ses": ("session", "sess", "visit", "timepoint"),
    "run": ("rest",),
    "condition": ("cond", "event", "eventtype", "trial_type", "trialinfo", "trialinfo1"),
}
_PART_NAMES = {other: name for name, others in _PART_SYNONYMS.items() for other in others}
_PART_PREFIX = re.compile(rf"^(?:(?:{_PART_WORDS}|rest|t)[-_ ]?(?=\d)|(?:{_PART_WORDS}|acq|dir)-)")
_PERSON_PREFIX = re.compile(r"^sub(?:ject|j)?(?:[-_ ]|(?=\d))")
_NUMBER = re.compile(r"0*([0-9]+)(\.0*)?")
_ID_NAME = re.compile(
    r"((sub|subj|subject|participant|patient|person|scandir)[ _.-]?)?id|sub|subj(ect)?|participant"
)
_SEPARATORS = "/_-. "
_MIN_PEOPLE_NAMED_BY_WORDS = 4  # fewer names without a digit are rather groups or sites


class Label(NamedTuple):
    """The label of one row: its whole text, the person whom it names, and any further parts."""

    text: str
    person: str
    parts: Parts = ()
    """The name and the value of each, such as ("ses", "pre")."""

    def part(self, name: str) -> str | None:
        """Return the value of the part called `name`, such as "pre" for "ses", or None."""
        return next((value for key, value in self.parts if key == name), None)

    def without(self, names: Sequence[str]) -> tuple[str, Parts]:
        """Return the person and the parts not in `names`: equal for rows that differ in those."""
        return self.person, tuple((name, value) for name, value in self.parts if name not in names)


@lru_cache(maxsize=8)  # a call parses its data's labels several times
def parse(labels: Labels) -> tuple[Label, ...]:
    """Split the labels of all rows into a person and parts.

    A label that is not plainly one of a person's repeats counts as a person by itself.
    """
    joined = "\n".join(labels)
    if "sub-" not in joined.lower() and not _PART.search(joined):
        return tuple(Label(text, text) for text in labels)
    searched = [(text, _BIDS.search(text)) for text in labels]
    others = iter(_parse_free_form([text for text, bids in searched if not bids]))
    return tuple(_parse_bids(text, bids[1]) if bids else next(others) for text, bids in searched)


def _parse_bids(text: str, person: str) -> Label:
    """Split a label such as ``sub-01_ses-pre_run2``, whose `person` is already known."""
    if text == person:
        return Label(text, person)
    entities = {part_name(name): value for name, value in _ENTITY.findall(text)}
    parts = dict(_free_form_parts(_ENTITY.sub("", text))) | entities
    parts.pop("sub", None)
    return Label(text, person, tuple(parts.items()))


def _free_form_parts(text: str) -> Parts:
    """Return the parts of a label outside BIDS: ("run", "2") for run2, ("ses", "pre") for pre."""
    parts = {
        part_name(name_of_number or name_of_word or "ses"): number or word or session
        for name_of_number, number, name_of_word, word, session in _PART.findall(text)
    }
    return tuple(parts.items())


def _parse_free_form(texts: Sequence[str]) -> list[Label]:
    """Split labels such as ``S01_T1`` or ``Subject01/trial1``: the person is what the parts leave.

    Unless what they leave looks like several people, each whole label counts as a person.
    """
    # `split` puts the groups of each match between the pieces that surround it.
    between_parts = (_PART.split(text)[:: _PART.groups + 1] for text in texts)
    leftovers = [[piece.strip(_SEPARATORS) for piece in pieces] for pieces in between_parts]
    same_ending = len({tuple(filter(None, pieces[1:])) for pieces in leftovers}) == 1
    labels = []
    for text, (start, *rest) in zip(texts, leftovers, strict=True):
        folder, _, name = start.rpartition("/")
        innermost = folder.rpartition("/")[2]
        if rest and innermost.isdecimal() and name.endswith(innermost):
            start = folder  # as in 0010001/scan0010001_run1
        person = start if same_ending and start else "_".join(filter(None, [start, *rest]))
        labels.append(Label(text, person, _free_form_parts(text)))
    people = {label.person for label in labels}
    # "T1" and "rest_01" may as well number the people of one group.
    vague = any(x.part("t") or ("rest" in x.text and x.part("run")) for x in labels)
    numbered = all(any(map(str.isdecimal, person)) for person in people)
    named = len(people) >= _MIN_PEOPLE_NAMED_BY_WORDS and not vague
    if all(people) and len(people) > 1 and (numbered or named):
        return labels
    return [label._replace(person=label.text) for label in labels]


def joined_runs(labels: Sequence[Label]) -> dict[int, list[int]]:
    """Map each row that seems to be other rows' runs joined together to the rows of those runs.

    Such a row is labelled like the runs, but without a run or a direction, as XCP-D writes it.
    """
    scans: dict[object, list[int]] = {}
    for i, label in enumerate(labels):
        scans.setdefault(label.without(("run", "dir")), []).append(i)
    runs_of = {}
    for rows in scans.values():
        joined = [i for i in rows if not (labels[i].part("run") or labels[i].part("dir"))]
        if len(joined) == 1 and len(rows) > 1:
            runs_of[joined[0]] = [i for i in rows if i != joined[0]]
    return runs_of


def check_one_atlas(labels: Sequence[Label]) -> None:
    """Refuse files whose labels name several atlases, since their regions are not the same."""
    for part in ("seg", "atlas"):
        atlases = sorted({label.part(part) or "" for label in labels} - {""})
        if len(atlases) > 1:
            raise ValueError(
                f"These files are of the atlases {listing(atlases, 8)}. Choose one, with a pattern "
                f"such as 'folder/**/*_{part}-{atlases[0]}_*'."
            )


def part_name(name: object) -> str:
    """Return the standard name of a part: "ses" for ``session_id``, ``Session`` and ``ses``."""
    text = fold(name).removesuffix("_id")
    return _PART_NAMES.get(text, text)


def part_names(labels: Sequence[Label]) -> set[str]:
    """Return the names of all parts that any of the labels has, such as {"ses", "run"}."""
    return {name for label in labels for name, _ in label.parts}


def names_a_part(name: object) -> bool:
    """Tell whether a column's name is that of a part of labels, such as ``session`` or ``run``."""
    return re.fullmatch(_PART_WORDS, part_name(name)) is not None


def names_people(name: object) -> bool:
    """Tell whether a column's name is that of people's IDs, such as ``participant_id``."""
    return _ID_NAME.fullmatch(fold(name)) is not None


@lru_cache(maxsize=4096)
def person_key(person: str) -> str:
    """Return a person's ID in a standard form: "1" for ``sub-01``, ``01``, ``1`` and ``1.0``."""
    return _without_padding(_PERSON_PREFIX.sub("", fold(person)))


def part_key(value: str | None) -> str:
    """Return a part's value in a standard form: "1" for ``ses-01``, ``session1`` and ``1``."""
    return _without_padding(_PART_PREFIX.sub("", fold(value or "")))


def _without_padding(text: str) -> str:
    """Return a whole number without leading zeros or a final ".0", and other text as it is."""
    return number[1] if (number := _NUMBER.fullmatch(text)) else text


def are_positions(labels: Sequence[str]) -> bool:
    """Tell whether the labels are just "0", "1", ..., as those of a list of tables are."""
    return all(label == str(i) for i, label in enumerate(labels))


def duplicates(labels: Iterable[object]) -> list[object]:
    """Return the labels that occur more than once, in the order of their first appearance."""
    return [label for label, count in Counter(labels).items() if count > 1]
