import os
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from scarfpy.cli.main import main
from scarfpy.errors import ScarfError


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


@pytest.fixture
def write(tmp_path):
    """Puts text or bytes in a file and returns its path. A lattice may take its id from `name`."""

    def write(content, name="u1"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def sctk():
    """Runs one of NIST's scoring tools and returns what it prints."""
    if not shutil.which("sctk"):
        pytest.skip("needs Debian's sctk")
    return lambda *arguments: (
        subprocess.run(
            ["sctk", *map(str, arguments)], capture_output=True, text=True, check=True
        ).stdout
    )


def _from_the_hub(name, open_model, *packages):
    for package in packages:
        pytest.importorskip(package)
    try:
        return open_model(name)
    except ScarfError as error:
        if "cannot be fetched" not in str(error) or os.environ.get("SCARFPY_REQUIRE_MODELS"):
            raise
        pytest.skip(f"needs {name} from the Hugging Face hub")


@pytest.fixture(scope="session")
def whisper_model():
    """The name of the smallest Whisper, once it is fetched and converted."""
    from scarfpy.recognizer.whisper.files import find_model

    _from_the_hub("openai/whisper-tiny", find_model, "faster_whisper", "torch", "transformers")
    return "openai/whisper-tiny"


@pytest.fixture(scope="session")
def neural_lm():
    """The name of a small causal LM, once it is fetched."""
    from scarfpy.neural.loading import load

    _from_the_hub("distilbert/distilgpt2", load, "torch", "transformers")
    return "distilbert/distilgpt2"
