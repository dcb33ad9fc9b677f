import itertools

import pytest


@pytest.fixture
def typed(tmp_path):
    """Save a game file of version 2, and return its path."""
    numbers = itertools.count()

    def save(text):
        path = tmp_path / f"game-{next(numbers)}.toml"
        path.write_text(f"version = 2\n{text}", "utf-8")
        return path

    return save
