"""The flags that choose frame scores, for `recognize` and `align`."""

from typing import Any

import click

from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import options
from scarfpy.ctc.posteriors import Posteriors
from scarfpy.data.lexicon import Lexicon
from scarfpy.errors import ScarfError
from scarfpy.formats.lexicon import read_lexicon

OF_POSTERIORS = ("posteriors", "units", "frame_shift", "blank")
OF_DETECTOR = ("detector", "audio", "utt2spk")

acoustic_options = options(
    click.option(
        "--posteriors",
        metavar="PATH",
        help="A model's output: a folder of ID.npy, an .npz file, or a Kaldi archive or .scp.",
    ),
    click.option(
        "--units", metavar="FILE", help="The labels of its columns: vocab.json, tokens.txt ..."
    ),
    click.option(
        "--frame-shift",
        type=float,
        metavar="SECONDS",
        help="From one of its rows to the next: 0.02 for wav2vec2.",
    ),
    click.option("--blank", metavar="LABEL", help="Or a column. Default: told from the data."),
    click.option("--detector", metavar="MODEL", help="A fitted tdnn or mlp, to hear the audio."),
    click.option("--utt2spk", metavar="FILE", help="For a detector: `ID SPEAKER` lines."),
)


def open_acoustics(given: dict[str, Any], failures: Failures) -> tuple[Any, Any, Lexicon | None]:
    """The `model`, `data` and `lexicon` of `search` and `align`."""
    lexicon = None if given["lexicon"] is None else read_lexicon(given["lexicon"])
    if given["posteriors"] is not None:
        if given["units"] is None:
            raise ScarfError("--posteriors needs --units FILE, the vocabulary of their model")
        if given["frame_shift"] is None:
            raise ScarfError(
                "--posteriors needs --frame-shift SECONDS, such as 0.02 for wav2vec2, or 0.04 or "
                "0.08 for a Conformer"
            )
        paths = given["posteriors"], given["units"]
        return Posteriors(*paths, given["frame_shift"], blank=given["blank"]), None, lexicon
    from scarfpy.detectors import Dataset, load_detector  # slow to import

    if given["audio"] is None:
        raise ScarfError("--detector needs the audio: a file, a folder or a wav.scp")
    data = Dataset(audio=given["audio"], utt2spk=given["utt2spk"], on_error=failures)
    detector = load_detector(given["detector"])
    if lexicon is None and "lexicon" in detector.needs:
        raise ScarfError(f"{given['detector']} spells words by a dictionary; give --dict FILE")
    return detector, data, lexicon
