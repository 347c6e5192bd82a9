import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

SCRIPT = Path(__file__).parents[2] / "scripts/requirements.py"


def requirements(*arguments):
    return subprocess.check_output([sys.executable, SCRIPT, *arguments], text=True).split()


def test_every_requirement_has_a_lower_bound_that_gets_pinned():
    stated = [line.split(">=") for line in requirements("all")]
    pins = dict(line.split("==") for line in requirements("--lowest", "all"))
    assert pins.keys() == {name for name, _ in stated} | {"Cython", "setuptools"}
    assert all([name, pins[name]] in stated for name, _ in stated)
    assert "torch" not in " ".join(requirements())


@pytest.mark.skipif(sys.platform == "darwin", reason="Accelerate cannot be limited")
def test_threadpoolctl_can_limit_numpys_own_blas():
    """Before 3.5 it did not know the library's name in numpy 2, and limited nothing."""
    np.ones((2, 2)) @ np.ones((2, 2))
    with threadpool_limits(1):
        assert {
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        } == {1}
