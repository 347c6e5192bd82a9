"""What the benchmark scripts share: where the corpora are, their flags, and their output."""

import argparse
import os
import sys
from pathlib import Path

from scarfpy import ScarfError
from scarfpy.frontends.audio import find_audio


def corpus(name):
    folder = Path(os.environ.get("SCARFPY_SHARED", ""), "corpora", name)
    if not folder.is_dir():
        sys.exit(f"error: set SCARFPY_SHARED to the folder that holds corpora/{name}")
    return folder


def read_sentences():
    """The audio file of one sentence for each training speaker of LibriSpeech."""
    files = find_audio(corpus("librispeech") / "train" / "audio")
    return list({id.split("-")[0]: file for id, file in files.items()}.values())


def parser_for(doc):
    """A parser whose help is a script's docstring."""
    return argparse.ArgumentParser(
        description=doc, formatter_class=argparse.RawDescriptionHelpFormatter
    )


def print_table(header, rows):
    """In Markdown, each row as it comes. Numbers get one decimal."""
    print(f"\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(c if isinstance(c, str) else f'{c:.1f}' for c in row)} |", flush=True)


def run_script(main):
    """Bad input ends with its message, and no traceback."""
    try:
        main()
    except ScarfError as error:
        sys.exit(f"error: {error}")
