"""Where the sample set is."""

from importlib.util import find_spec
from pathlib import Path


def sample_folder() -> Path:
    """The folder of real lattices that ships with scarfpy."""
    spec = find_spec("scarfpy._sample")
    if spec is None or spec.origin is None:  # a checkout that was built in place
        return Path(__file__).parents[1] / "lattices"
    return Path(spec.origin).parent
