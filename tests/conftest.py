import io
import json
import os
import shlex
import signal
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

# Test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# A shell makes its background jobs ignore Ctrl-C, which some tests send.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.fixture
def command(monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder."""
    from chaingames.app.cli import main

    monkeypatch.chdir(tmp_path)

    def run(line, *arguments):
        monkeypatch.setattr(sys, "argv", ["chaingames", *shlex.split(line), *map(str, arguments)])
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), warnings.catch_warnings(), pytest.raises(SystemExit) as exit_:
            main()
        return Finished(exit_.value.code or 0, out.getvalue(), err.getvalue())

    return run


@pytest.fixture
def public_data():
    """Public test data, which lies outside the project."""
    folder = Path(os.environ.get("CHAINGAMES_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public test data is absent")
    return folder
