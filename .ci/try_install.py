"""Installs a wheel, an sdist or a git URL in a fresh environment, and runs the main job there.

    python .ci/try_install.py WHAT [EMULATOR...]

A wheel is tried with no Rust on the path. An emulator, such as `qemu-x86_64 -cpu Nehalem`, runs the
job on an older processor.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

HOTEL_REVENUE = 4756.13


def try_install(what: str, emulator: list[str], folder: Path) -> None:
    """Raises an error unless `what` installs in `folder` and gives the hotel's known revenue."""
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    if what.endswith(".whl"):
        paths = env["PATH"].split(os.pathsep)
        env["PATH"] = os.pathsep.join(p for p in paths if not shutil.which("cargo", path=p))
    venv.create(folder / "env", with_pip=True)
    python = str(folder / "env" / ("Scripts" if os.name == "nt" else "bin") / "python")

    def run(*words: str) -> bytes:
        return subprocess.check_output(words, cwd=folder, env=env)

    def command(line: str) -> bytes:
        return run(*emulator, python, "-m", "flexauction", *line.split())

    run(python, "-m", "pip", "install", "--quiet", what + "[old-cpu]" * bool(emulator))
    command("example hotel -o hotel.toml")
    command("example hotel-bids -o bids.csv")
    assert "periods" in json.loads(command("schema"))["properties"]
    solved = json.loads(command("solve hotel.toml -o hotel.fxa --json"))
    assert abs(solved["value"] - HOTEL_REVENUE) <= 2 * solved["error"], solved
    runs = json.loads(command("simulate hotel.fxa --runs 20000 --json"))
    assert abs(runs["revenue"] - HOTEL_REVENUE) <= 2 * runs["revenue_error"], runs
    outcome = json.loads(command("clear hotel.fxa bids.csv --period 12 --stock 1,2,2 --json"))
    assert any(outcome["goods"]), outcome
    simd = run(*emulator, python, "-c", "from flexauction import _core; print(_core.simd())")
    print(f"{what} works, with {simd.decode().strip()} instructions: {solved['value']!r}")


if __name__ == "__main__":
    target = sys.argv[1]
    with tempfile.TemporaryDirectory() as temporary:
        place = str(Path(target).resolve()) if Path(target).exists() else target
        try_install(place, sys.argv[2:], Path(temporary))
