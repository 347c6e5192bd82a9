import pytest
from lattice_samples import WORDS

from scarfpy.formats.lattices.reading import read_lattices


@pytest.fixture
def words(write):
    return write(WORDS, "lang/words.txt")


@pytest.fixture
def read(write, words):
    """The lattices of a file with this content."""
    return lambda content, **options: list(read_lattices(write(content), words=words, **options))
