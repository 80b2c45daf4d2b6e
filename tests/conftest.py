import json
import shlex
from typing import NamedTuple

import numpy as np
import pytest

from kzcenter.cli.main import run

pytest.register_assert_rewrite("tests.reference")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one line that a failed run ends with."""
        assert self.code != 0
        assert self.out == ""
        assert self.err.count("Error: ") == 1
        assert "KZCENTER_DEBUG" not in self.err, "an error that nothing expected"
        return self.err.splitlines()[-1].removeprefix("Error: ")


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Run a command line in a folder of its own."""
    monkeypatch.chdir(tmp_path)

    def invoke(line):
        code = run(shlex.split(line))
        return Outcome(code, *capfd.readouterr())

    return invoke
