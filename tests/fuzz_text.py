"""The readers of transcripts, streams, annotations and dictionaries as targets of fuzz.py."""

import contextlib

from fuzz import Target

from scarfpy.errors import ScarfError
from scarfpy.formats.annotations import read_annotations
from scarfpy.formats.info.text_files import describe_text
from scarfpy.formats.lexicon import read_lexicon
from scarfpy.formats.speakers import read_speakers
from scarfpy.formats.transcripts.reading import read_transcripts
from scarfpy.formats.transcripts.streams import read_streams
from scarfpy.formats.transcripts.textgrid import Tier, textgrid_text

SAMPLES = {
    "text": "u1 a b\nu2\nu3 é\n",
    "trn": "a { b / @ } (u1)\nc;d (u2 -4)\n",
    "ctm": "u 1 0.1 0.2 a 0.9\nu 1 * * <ALT_BEGIN>\nu 1 0.3 0.1 b\nu 1 * * <ALT_END>\nu B 0 1 c\n",
    "stm": "u A s 0.1 0.9 <o,f> { a / b }\nu A s 1.0 2.0 c\n",
    "json": '{"id": "u", "words": ["a", "b"]}\n{"id": 2, "text": "c"}\n',
    "stream": "u\n# c\nA 1\nB 2\n.\nv\n.\n",
    "annotations": "u\n1 4 a x=1,y=2\n5 9 b x=3\n.\nv\n1 2 c 0 1 x=1\n.\n",
    "dictionary": '\\\'a [a] 0.5 A B # c\n"b c"\tB #1\nd(2)\t1\tD\n',
    "textgrid": textgrid_text([Tier("words", [(0.1, 0.2, "a"), (0.2, 0.4, "b")])]),
    "srt": "1\n00:00:00,100 --> 00:00:01,000\n<u>a</u> b\n\n2\n00:00:01,000 --> 00:00:02,000\nc\n",
    "vtt": "WEBVTT\n\nx\n00:00.100 --> 00:01.000\na<00:00.500><c> &#98;</c>\n\nNOTE c\n",
    "table": 'id,start,end,word,x\nu,1,4,"a,",0.5\nu,5,9,b,1\nv,1,2,c,2\n',
    "tsv": "id\ttext\tspeaker\nu1\ta b\tann\nu2\tc\tbo\n",
    "plain": "We are here.\nThank you.\n",
}


def read(path):
    """Every reader gets every file, since users mix them up. Refused if none finds a record."""
    records = 0
    for reader in (read_transcripts, read_streams, read_annotations, read_lexicon, read_speakers):
        with contextlib.suppress(ScarfError):
            found = reader(path)
            for id in found:
                with contextlib.suppress(ScarfError):
                    records += found[id] is not None
    errors = []
    describe_text(path, on_error=errors.append)
    if not records:
        raise ScarfError("no reader finds a record")
    return errors[0].reason.replace(str(path), "") if errors else ""


def targets():
    return {name: Target(read, [text.encode()]) for name, text in SAMPLES.items()}
