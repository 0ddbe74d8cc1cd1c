"""Keep the abbreviations of flags working, although later flags have made them ambiguous.

argparse accepts any unique prefix, so scripts may rely on one. An abbreviation therefore keeps the
meaning that it had in the first release in which it was unique.
"""

import re
from collections.abc import Iterable

from .._base.spelling import as_flag
from .commands import COMMANDS
from .flags import UsageError

# The flags that each release brought. tests/release has a folder for each, named by its commit.
_FIRST_RELEASE = """
    all_pairs alpha bandwidth correction date_format decimal delimiter draws drop_incomplete
    encoding grid header ignore keep kernel layout max_megabytes method missing names norm
    null out penalty plot plot_kind progress rng smooth subject time top value variable
    variance_explained workers
"""  # 38ea59a
_SECOND_RELEASE = """
    by categorical color conditional covariates crop effects fill_gaps groups head lags
    nan_policy noise only_subjects only_variables order participants positions scale sheet
    standardize subjects window
"""  # fc8406f
_AFTER_THIRD_RELEASE = """
    band given leave_one_out measure out_left_out plot_left_out rescale_time smoother variance where
"""  # 92759ff
_FIRST_COMMANDS = ("covariance", "graphical", "demo")
# Older flags that these commands got only after the third release.
_ADDED_LATE = {"pair": ("conditional", "out"), "graphical": ("pairs", "seeds")}


def spelled_out(words: list[str]) -> list[str]:
    """Return a command line with the abbreviations of released flags written in full."""
    if not words or words[0] not in COMMANDS:
        return words
    command = words[0]
    names = COMMANDS[command].flags.keys()
    current = _spellings(command, names)
    in_third = names - {*_AFTER_THIRD_RELEASE.split(), *_ADDED_LATE.get(command, ())}
    in_second = in_third & {*_FIRST_RELEASE.split(), *_SECOND_RELEASE.split()}
    if command == "show":
        in_second -= {"names"}
    in_first = in_second & {*_FIRST_RELEASE.split()} if command in _FIRST_COMMANDS else in_second
    first, second, third = (_spellings(command, era) for era in (in_first, in_second, in_third))

    def complete(word: str, next_word: str) -> str:
        """Write one word in full if it abbreviates a flag. `next_word` may be the flag's value."""
        start, equals, value = word.partition("=")
        if start == "--band" and not re.fullmatch(r"[\d.]+[-,:][\d.]+", value or next_word):
            return f"--bandwidth{equals}{value}"  # of which it was an abbreviation first
        if start == "--method" and (value or next_word) in ("auto", "local", "mixed"):
            return f"--smoother{equals}{value}"  # as fcmt.smooth names it
        if len(start) <= 2 or start in current:
            return word
        flag = _only_match(start, first) or _only_match(start, second)
        # Elsewhere these are whole flags, so that `--seed 3` must not come to mean `--seeds 3`.
        if flag is None and start in ("--seed", "--method") and f"{start}s" in current:
            raise UsageError(
                f"unrecognized arguments: {start}, which is not short for {start}s. "
                f"See 'fcmt {command} --help'."
            )
        return (flag or _only_match(start, third) or start) + equals + value

    end = words.index("--") if "--" in words else len(words)  # no flags follow a bare "--"
    return [*map(complete, words[:end], [*words[1:], ""]), *words[end:]]


def _spellings(command: str, names: Iterable[str]) -> set[str]:
    """Return all ways to write some of a command's flags in full, with --help and "--no-" forms."""
    flags = COMMANDS[command].flags
    spellings = {"help", *names}
    spellings |= {f"no_{name}" for name in names if callable(flags[name].action)}
    if "rng" in spellings:
        spellings.add("seed")
    return set(map(as_flag, spellings))


def _only_match(prefix: str, flags: Iterable[str]) -> str | None:
    """Return the flag that begins with `prefix`, if exactly one does."""
    matches = [flag for flag in flags if flag.startswith(prefix)]
    return matches[0] if len(matches) == 1 else None
