"""The commands in the manual can be parsed, and its main examples run."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from fcmt import simulate
from fcmt._base.spelling import as_flag
from fcmt._cli import parsing
from fcmt._cli.commands import COMMANDS
from fcmt._cli.main import main

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "cli.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```sh\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
LINES = [shlex.split(line)[1:] for line in "".join(BLOCKS).replace("\\\n", "").splitlines()]


def test_every_command_parses_and_every_flag_is_there():
    for words in LINES:
        parsing.parse(words)
    flags = {as_flag(name) for command in COMMANDS.values() for name in command.flags}
    named = set(re.findall(r"--[a-z][a-z-]*", PAGE.replace("--no-", "--")))
    assert flags - named == set()
    assert named - flags == {"--help", "--seed"}  # the latter is another name for --rng


@pytest.mark.filterwarnings("ignore::fcmt.FcmtWarning")
def test_the_examples_on_scans_run(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    pytest.importorskip("networkx")
    monkeypatch.chdir(tmp_path)
    Path("scans").mkdir()
    people = ["participant_id\tgroup\tage\tsite"]
    for i, scan in enumerate(np.random.default_rng(0).normal(size=(40, 30, 4))):
        np.savetxt(f"scans/sub-{i}.tsv", scan, header="V1 M1 PCC S1")
        people.append(f"sub-{i}\t{'ab'[i % 2]}\t{20 + i % 7}\t{'xy'[i // 20]}")
    for path in ("participants.tsv", "scans/participants.tsv"):
        Path(path).write_text("\n".join(people))
    Path("modules.csv").write_text("name,module\nV1,a\nPCC,a\nM1,b\nS1,b\n")
    Path("pairs.csv").write_text("V1,M1\nPCC,S1\n")
    Path("names.txt").write_text("A\nB\nC\nD\n")
    for words in LINES:
        if words[1] in ("scans/", "network.fcmt"):
            assert main(words) == 0, words


@pytest.mark.filterwarnings("ignore::fcmt.FcmtWarning")
def test_the_commands_of_the_tutorial_and_the_readme_run(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    simulate.cohort(rng=0).write("study")
    np.savez("study.npz", values=simulate.chain(40, 4, rng=0).data)
    text = "".join((ROOT / page).read_text("utf-8") for page in ("README.md", "docs/tutorial.md"))
    lines = re.findall(r"^`?fcmt ((?:covariance|graphical|difference) [^`\n]+)", text, re.MULTILINE)
    assert [main(shlex.split(line)) for line in lines] == [0, 0]
