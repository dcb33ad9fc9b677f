"""A fault planted in one line of a game file is traced to that line."""

import re

import pytest

from chaingames.app.dashboard.answers import check_game
from chaingames.app.dashboard.error_lines import line_of
from chaingames.app.dashboard.own_files import typed_game
from chaingames.app.dashboard.uploads import Uploads, explained
from chaingames.environments.language.gallery import gallery_names, gallery_path
from chaingames.experiments.output.answer import silent
from chaingames.games import InputError

FORMULAS = '''version = 2
# payoff = "a comment"
[parameters]
a = 10
c = 1

[players.maker]
decisions = { w = [0, 10] }
payoff = "(w - c)*q"

[players."corner shop"]
stage = 1
payoff = """
  (a - q)*q
  - w*q"""
[players."corner shop".decisions]
q = { low = 0 }
'''
TABLE = """[parameters]
gain = 3
[players.one]
strategies = ["stay", "go"]
[players.two]
strategies = ["wait"]
[[outcomes]]
when = ["stay", "wait"]
payoffs = [1, "gain"]
[[outcomes]]
when = ["go", "wait"]
payoffs = [2, "gain + 1"]
"""


def traced(text):
    with pytest.raises(InputError) as raised:
        list(check_game(typed_game(uploads := Uploads(), text), silent))
    assert uploads.latest
    return line_of(text, explained(raised.value))


@pytest.mark.parametrize(
    ("text", "right", "wrong", "line"),
    [
        (FORMULAS, "c = 1", "c = = 1", 5),
        (FORMULAS, "c = 1", "c = true", 5),
        (FORMULAS, "c = 1", 'c = { for = "i in firms", file = "costs.csv" }', 5),
        (FORMULAS, "(w - c)*q", "(w - cost)*q", 9),
        (FORMULAS, "(w - c)*q", "(w - c*q", 9),
        (FORMULAS, 'payoff = "(w - c)*q"', "", 7),
        (FORMULAS, "stage = 1", "stag = 1", 12),
        (FORMULAS, "- w*q", "- w*quantity", 15),
        (FORMULAS, "(a - q)", "(b - q)", 14),
        (FORMULAS, "low = 0", "lowest = 0", 17),
        (FORMULAS, "q = { low", "a = { low", 17),
        (FORMULAS, "[parameters]", "[parameter]", 3),
        (TABLE, "gain + 1", "gian + 1", 12),
        (TABLE, '["go", "wait"]', '["run", "wait"]', 11),
        (TABLE, '[1, "gain"]', "[1]", 9),
    ],
)
def test_a_planted_fault(text, right, wrong, line):
    assert traced(text.replace(right, wrong)) == line


@pytest.mark.slow
@pytest.mark.parametrize("name", gallery_names())
def test_an_unknown_name_in_the_last_payoff_of_each_example(name):
    lines = gallery_path(name).read_text("utf-8").split("\n")
    formulas = [n for n, line in enumerate(lines) if re.match(r'(payoffs?|cost|value) = \[?"[^"]', line)]
    number = formulas[-1] if formulas else next(n for n, line in enumerate(lines) if line.startswith("title"))
    lines[number] = lines[number].replace('"', '"zzz + ', 1) if formulas else "tilte = 1"
    assert traced("\n".join(lines)) == number + 1
