"""The container of stored files, and atomic output."""

import gzip

import numpy as np
import pytest

from scarfpy import ScarfError
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays
from scarfpy.formats.common.output import write_text


@pytest.fixture
def stored(tmp_path):
    arrays = {
        "big-endian": np.arange(3, dtype=">i2"),
        "empty": np.zeros((0, 2)),
        "t": np.eye(2, 3).T,
    }
    save_arrays(tmp_path / "file", "thing", 2, {"name": "é"}, arrays)
    return tmp_path / "file", arrays


def test_round_trip(stored):
    path, arrays = stored
    found = load_arrays(path, "thing", 3)
    assert (found.version, found.meta) == (2, {"name": "é"})
    assert all(np.array_equal(found.arrays[name], array) for name, array in arrays.items())


def test_another_kind_or_a_later_version_is_refused(stored):
    with pytest.raises(ScarfError, match="expected a scarfpy model, but this is a thing"):
        load_arrays(stored[0], "model", 2)
    with pytest.raises(ScarfError, match="upgrade"):
        load_arrays(stored[0], "thing", 1)


def test_every_cut_and_every_flipped_byte_is_noticed(stored):
    path, whole = stored[0], stored[0].read_bytes()
    for i in range(len(whole)):
        for damaged in (whole[:i], whole[:i] + bytes([whole[i] ^ 4]) + whole[i + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(ScarfError):
                load_arrays(path, "thing", 2)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    with write_text(tmp_path / "out.gz") as file:
        file.write("old")
    with pytest.raises(KeyboardInterrupt), write_text(tmp_path / "out.gz") as file:
        file.write("new")
        raise KeyboardInterrupt
    assert [gzip.decompress(path.read_bytes()) for path in tmp_path.iterdir()] == [b"old"]
