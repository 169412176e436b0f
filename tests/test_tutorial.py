"""The tutorial's commands, run in a shell as a reader would."""

import re
import shlex
import subprocess

import openpyxl

from tests.support.instance import ROOT, TIIE, environment

PAGES = [(ROOT / "docs" / name).read_text() for name in ("tutorial.md", "tutorial.es.md")]


def commands(page):
    return re.findall(r"```sh\n(.*?)```", page, re.DOTALL)


def figures(page):
    """Its amounts to the centavo, which rates and percentages are too short to be taken for."""
    return re.findall(r"-?\d[\d,]{2,}\.\d+", re.sub(r"<http.*?>", "", page))


def test_both_languages_give_the_same_commands_and_figures():
    english, spanish = ((commands(page), figures(page)) for page in PAGES)
    assert english == spanish


def test_it_prints_what_it_says_and_ends_on_a_report_to_sign(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = "".join(commands(PAGES[0])).replace("tiie demo", "tiie demo --seconds 4 --port 0")
    done = subprocess.run(
        ["bash", "-ec", f'tiie() {{ {shlex.join(TIIE)} "$@"; }}\n{script}'],
        cwd=tmp_path,
        env=environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout
    said = [*figures(PAGES[0]), "do not sign", "rests on a suspect quote", "mesa revision 2"]
    assert [each for each in said if each not in done.stdout] == []
    book = openpyxl.load_workbook(tmp_path / "day-end.xlsx")
    assert len(list(book["Warnings"].values)) == 1
    assert any({"FTIIE.OIS.26x1", 7.49, "corrected"} <= set(row) for row in book["Levels"].values)
