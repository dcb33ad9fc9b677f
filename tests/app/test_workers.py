"""Long work runs in other processes, and ends when it is cancelled."""

import os
import threading

import pytest

from chaingames.app.dashboard import answers, workers
from chaingames.environments.setting import Setting
from chaingames.games import InputError

pytestmark = pytest.mark.slow


def outcomes(work, *arguments):
    heard = []
    workers.carry_out(work, arguments, lambda *message: heard.append(message), threading.Event())
    return [content for kind, content in heard if kind == "outcome"]


def test_bad_input_comes_back_as_its_message():
    with pytest.raises(InputError, match="Unknown parameter 'speed'"):
        outcomes(answers.tables_answer, Setting.of("port"), {"sweep": {"vary": {"speed": "0:1:2"}}})


def test_cancelling_ends_the_process(monkeypatch):
    taken, take, cancelled = [], workers.POOL.take, threading.Event()
    monkeypatch.setattr(workers.POOL, "take", lambda *arguments: taken.append(take(*arguments)) or taken[-1])
    endless = {"simulation": {"steps": 10**8, "replications": 1}}
    with pytest.raises(RuntimeError, match="has ended"):
        workers.carry_out(answers.tables_answer, (Setting.of("port"), endless), lambda *_: cancelled.set(), cancelled)
    assert not taken[0].is_alive


def test_work_that_cannot_be_sent_is_done_here():
    def local(progress):
        yield os.getpid()

    assert outcomes(local) == [os.getpid()]
