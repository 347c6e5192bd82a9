"""What other systems and compilers would run, run here."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import scarfpy
from scarfpy._ext.mapping import Mapping
from scarfpy.formats.common.positions import read_at

ROOT = Path(__file__).parents[2]
_NOT_STANDARD = re.compile(r"__builtin|__attribute__|__asm__|__int128|\bposix\.|<(unistd|sys/)")

WITHOUT_POSIX = """
import os, signal, sys
for name in "fork pread pwrite sched_getaffinity sysconf getuid killpg statvfs".split():
    vars(os).pop(name, None)
for name in "SIGKILL SIGHUP SIGPIPE SIGALRM setitimer".split():
    vars(signal).pop(name, None)
sys.modules.update(fcntl=None, resource=None, termios=None)
from scarfpy.cli.main import main
import numpy, subprocess, tqdm, concurrent.futures.thread
sys.platform = "other"
main()
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_plain_c_gives_the_bits_that_vectors_do(tmp_path):
    def run(*flags):
        source, program = Path(__file__).with_name("simd_check.c"), tmp_path / "check"
        flags += ("-O1", "-ffp-contract=off", f"-I{ROOT}/cext/include")
        subprocess.run(["cc", *flags, source, "-lm", "-o", program], check=True)
        return subprocess.check_output([program])

    assert run() == run("-DSCARFPY_PLAIN_C", "-std=c99", "-pedantic-errors")


def test_only_the_headers_know_of_compilers_and_systems():
    kernels = [path for path in (ROOT / "cext").glob("*/*") if path.suffix != ".h"]
    assert [p.name for p in kernels if _NOT_STANDARD.search(p.read_text("utf-8"))] == []


def test_a_mapping_outlives_its_file_and_a_failure_is_an_error(write):
    with open(write(b"abcdef"), "rb") as file:
        mapped = Mapping(descriptor := file.fileno(), 4)
    assert bytes(mapped) == b"abcd"
    if os.name == "posix":
        with pytest.raises(OSError, match="descriptor"):
            Mapping(descriptor, 4)


def test_threads_read_at_their_own_places_without_pread(write, monkeypatch):
    monkeypatch.delattr(os, "pread", raising=False)
    data = bytes(range(251)) * 400
    places = range(0, len(data), 97)
    with open(write(data), "rb") as file, ThreadPoolExecutor(4) as pool:
        assert file.read(10) == data[:10]
        found = list(pool.map(lambda at: read_at(file, 200, at), places))
        assert file.read() == data[10:]
    assert found == [data[at : at + 200] for at in places]


def test_decoding_needs_nothing_that_only_posix_has(cli):
    test = scarfpy.sample_folder() / "test"
    arguments = ["decode", "--lattices", test / "lattices", "--baseline", test / "baseline.ctm"]
    arguments += ["--weight", "am=0.1", "--weight", "baseline=1", "--threads", "2"]
    found = subprocess.check_output([sys.executable, "-c", WITHOUT_POSIX, *arguments], text=True)
    assert found == cli(*arguments).stdout != ""
