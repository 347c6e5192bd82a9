"""The benchmarks reach into the package, so a change there can break them unseen."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "benchmarks"


def test_every_benchmark_imports():
    pytest.importorskip("jiwer")
    names = sorted(path.stem for path in FOLDER.glob("*.py"))
    code = f"import sys, {', '.join(names)}; print(*sys.modules)"
    path = os.pathsep.join([str(FOLDER), *sys.path])
    loaded = subprocess.check_output([sys.executable, "-c", code], env={"PYTHONPATH": path})
    assert set(names) <= set(loaded.decode().split())
