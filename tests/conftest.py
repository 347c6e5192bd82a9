import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from scarfpy.cli.main import main


@pytest.fixture(scope="session")
def shared():
    """The folder of outside corpora, format samples and conformance cases."""
    place = os.environ.get("SCARFPY_SHARED")
    if not place or not Path(place).is_dir():
        pytest.skip("set SCARFPY_SHARED to the folder of outside corpora and samples")
    return Path(place)


@pytest.fixture
def cli():
    """Runs a command in this process, checks its exit status and returns click's result."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
