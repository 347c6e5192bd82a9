"""However a file is damaged, a reader gives a result or a ScarfError."""

import contextlib
import os
import random

import pytest

from scarfpy.errors import ScarfError
from scarfpy.formats.annotations import read_annotations
from scarfpy.formats.describe import describe_text
from scarfpy.formats.lexicon import read_lexicon
from scarfpy.formats.streams import read_streams
from scarfpy.formats.textgrid import Tier, textgrid_text
from scarfpy.formats.transcripts import read_transcripts

ROUNDS = int(os.environ.get("SCARFPY_DAMAGE_ROUNDS", 25))
SAMPLES = {
    "text": "u1 a b\nu2\nu3 é\n",
    "trn": "a { b / @ } (u1)\nc;d (u2 -4)\n",
    "ctm": "u 1 0.1 0.2 a 0.9\nu 1 * * <ALT_BEGIN>\nu 1 0.3 0.1 b\nu 1 * * <ALT_END>\nu B 0 1 c\n",
    "stm": "u A s 0.1 0.9 <o,f> { a / b }\nu A s 1.0 2.0 c\n",
    "json": '{"id": "u", "words": ["a", "b"]}\n{"id": 2, "text": "c"}\n',
    "stream": "u\n# c\nA 1\nB 2\n.\nv\n.\n",
    "annotations": "u\n1 4 a x=1,y=2\n5 9 b 1 2 x=3\n.\nv\n1 2 c x=1\n.\n",
    "dictionary": '\\\'a [a] 0.5 A B # c\n"b c"\tB #1\nd(2)\t1\tD\n',
    "textgrid": textgrid_text([Tier("words", [(0.1, 0.2, "a"), (0.2, 0.4, "b")])]),
}
SPARE = b'nan 1e999 -1 { } / ( ) " \\ \\400 \\000 # ;; . * [ ] < = , \\ud800 \xff \xc2\xa0 \x1c'
PIECES = [*SPARE.split(), b"\n", b" ", b"\t", b"\x0b", b"\r", b"\n.\n", b"9" * 30, b"", b""]


@pytest.mark.parametrize("kind", SAMPLES)
def test_damage_never_shows_a_traceback(tmp_path, kind):
    rng, path, read = random.Random(0), tmp_path / "f", 0
    for _ in range(ROUNDS):
        data = bytearray(SAMPLES[kind].encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 3, 9])] = rng.choice(PIECES)
        path.write_bytes(data)
        for reader in (read_transcripts, read_streams, read_annotations, read_lexicon):
            with contextlib.suppress(ScarfError):
                found = reader(path)
                for id in found:
                    with contextlib.suppress(ScarfError):
                        read += found[id] is not None
        with contextlib.suppress(ScarfError):
            describe_text(path, on_error=lambda _: None)
    assert read > 0
