import os
import random
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

PAGE = 4096


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rng():
    seed = int(os.environ.get("DURANS_SEED", "2026"))
    print(f"DURANS_SEED={seed}")
    return random.Random(seed)


@pytest.fixture
def records(rng):
    return {b"key %06d" % number: rng.randbytes(60) for number in range(20_000)}


def zero(path, start, end):
    """Zeroes a file from one share of its length to another."""
    size = Path(path).stat().st_size
    first, last = (int(size * share) // PAGE * PAGE for share in (start, end))
    with open(path, "r+b") as file:
        file.seek(first)
        file.write(bytes(last - first))


def run(program, *flags):
    """Runs a program in an interpreter of its own."""
    command = [sys.executable, *flags, "-c", textwrap.dedent(program)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
