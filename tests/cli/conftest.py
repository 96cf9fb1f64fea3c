import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from flexauction._cli import main

MARKETS = Path(__file__).parents[1] / "markets"


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))

    def refused(self, *words):
        """Whether it was refused as bad input, with these words and no result."""
        assert (self.status, self.out) == (2, ""), self.err
        assert all(word in self.err for word in words), self.err
        return True


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in a folder that holds the small test markets."""
    for name in ("paper", "exact", "greedy", "restock", "hotel"):
        shutil.copy(MARKETS / f"{name}.toml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FORCE_COLOR", raising=False)

    def run(*words):
        return Ran(main([str(word) for word in words]), *capsys.readouterr())

    return run
