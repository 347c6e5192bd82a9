"""The benchmarks reach into the package, so a change there can break them unseen."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_every_benchmark_imports():
    pytest.importorskip("jiwer")
    scripts = (path.relative_to(ROOT) for path in ROOT.glob("benchmarks/*/[!_]*.py"))
    names = sorted(".".join(path.with_suffix("").parts) for path in scripts)
    code = f"import sys, {', '.join(names)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)
    assert names
    assert set(names) <= set(loaded.split())
