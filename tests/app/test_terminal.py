"""Output that is redirected in an encoding with few characters, as on Windows."""

import io
import json
import shlex
import sys
import warnings

import pytest

from chaingames.app.cli import main

GAME = "甲,Doğan,甲 payoff,Doğan payoff\n合作,λ,2,2\n合作,é,0,1\n背叛,λ,1,0\n背叛,é,1,1\n"


@pytest.fixture
def in_cp1252(monkeypatch, tmp_path):
    """Run a command, and return its exit status and the bytes of its two streams."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "game.csv").write_text(GAME, "utf-8")

    def run(line):
        out, err = (io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True) for _ in range(2))
        with monkeypatch.context() as patch, warnings.catch_warnings(), pytest.raises(SystemExit) as exit_:
            patch.setattr(sys, "argv", ["chaingames", *shlex.split(line)])
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", err)
            main()
        return exit_.value.code or 0, out.buffer.getvalue(), err.buffer.getvalue()

    return run


@pytest.mark.parametrize(
    "line",
    [
        "describe demand-shocks",
        "list",
        "solve --help",
        "describe game.csv",
        "simulate game.csv --steps 4",
        "fixation game.csv",
    ],
)
def test_commands_succeed(in_cp1252, line):
    code, out, _ = in_cp1252(line)
    assert code == 0 and len(out.decode("cp1252")) > 200


def test_missing_letters_lose_their_accent_or_are_escaped(in_cp1252):
    code, out, _ = in_cp1252("solve game.csv")
    assert code == 0 and all(name in out.decode("cp1252") for name in ("Dogan", "é", r"\u03bb", r"\u7532"))


def test_json_keeps_every_name(in_cp1252):
    code, out, _ = in_cp1252("solve game.csv --json")
    assert code == 0 and list(json.loads(out)["solutions"][0]["payoffs"]) == ["甲", "Doğan"]


def test_a_refusal_is_still_one(in_cp1252):
    code, _, err = in_cp1252("solve game.csv --leader 乙")
    assert code == 2 and rb"\u4e59" in err


@pytest.mark.slow
def test_latex_is_written_as_utf8(in_cp1252):
    code, out, _ = in_cp1252("derive game.csv --latex")
    assert code == 0 and "Doğan" in out.decode("utf-8")
