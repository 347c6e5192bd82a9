import subprocess
import sys

import pytest

from scarfpy.errors import ScarfError
from scarfpy.formats.common.lock import locked

HOLD = """
import sys
from scarfpy.formats.common.lock import locked
with locked(sys.argv[1]):
    print(flush=True)
    input()
"""


def test_a_folder_in_use_is_refused_until_its_holder_dies(tmp_path):
    command = [sys.executable, "-c", HOLD, tmp_path / "work"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(ScarfError, match="another run is using"), locked(tmp_path / "work"):
            pass
        holder.kill()
    with locked(tmp_path / "work"), locked(tmp_path / "work" / ".." / "work"):
        assert (tmp_path / "work").is_dir()
