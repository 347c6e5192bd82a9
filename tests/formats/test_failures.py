"""Telling of many failures, and of a full disk."""

import errno
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from result_samples import lines

from scarfpy.cli.disks import explain


@pytest.mark.parametrize("good", [0, 1])
def test_the_same_failure_is_told_once_and_listed_in_full(cli, write, tmp_path, monkeypatch, good):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    timed = {"id": "t", "words": [{"word": "a", "start": 0.1, "end": 0.2}], "s": 1}
    path = write(lines(*[timed] * good, *({"id": f"u{i}", "text": "a", "s": 1} for i in range(50))))
    log = cli(
        "decode", "--lattices", path, "--weight", "s=1", "--format", "ctm", status=2 - good
    ).stderr
    assert log.count("needs times") == 1 and "50 utterances" in log and len(log.splitlines()) < 7
    listing = Path(re.search(r"listed in (.*)", log)[1]).read_text().splitlines()
    assert [line.split("\t")[0] for line in listing] == [f"u{i}" for i in range(50)]


def test_a_few_failures_are_all_named(cli, write):
    path = write("u0 a\n" + "".join(f"u{i} a\nu{i} b\n" for i in (1, 2, 3)))
    log = cli("score", path, path, status=1).stderr
    assert all(f"u{i}: " in log and f"lines {2 * i} and" in log for i in (1, 2, 3))


needs_full = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


@needs_full
def test_a_full_output_is_named(cli, write):
    path = write("u1 a\n")
    log = cli("rover", path, path, "-o", "/dev/full", status=2).stderr
    assert "/dev/full: cannot write (No space" in log


@needs_full
def test_a_full_standard_output_is_named(write):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "scarfpy", "info", write("u1 a\n")]
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert ended.returncode == 2 and ended.stderr.count("\n") == 1
    assert "standard output: cannot write" in ended.stderr


def test_a_full_temporary_folder_is_named():
    assert "TMPDIR" in explain(OSError(errno.ENOSPC, "No space", tempfile.gettempdir()))
