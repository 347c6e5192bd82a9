"""flashlight-text and pyctcdecode, served to benchmarks.ctc.search from their own environment.

It imports nothing of scarfpy. The first line of its input describes the task; each later one asks
for a run, and is answered with the words and the CPU seconds of decoding alone.
"""

import json
import os
import sys
import time
from functools import cache

import numpy as np


def flashlight(task):
    """As torchaudio's ctc_decoder drives it.

    It ends a word on the first frame of its last unit, which suits a word gap but not a phone that
    lasts. So each phone gets a second column, by which a word may end on its last frame instead.
    """
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    labels, words = task["labels"], [*task["spellings"], "<unk>"]
    gap = labels.index("|") if "|" in labels else 0
    lm, trie = KenLM(task["lm"], Dictionary(words)), fl.Trie(2 * len(labels), gap)
    start = lm.start(False)
    for number, spellings in enumerate(task["spellings"].values()):
        for columns in spellings:
            for ending in [[gap]] if gap else [[], [columns[-1] + len(labels)]]:
                trie.insert(columns + ending, number, lm.score(start, number)[1])
    trie.smear(fl.SmearingMode.MAX)

    def prepare(beam_size, beam_size_token, beam_threshold, lm_weight, word_score):
        beams, weights = (
            (beam_size, beam_size_token * (1 if gap else 2), beam_threshold),
            (lm_weight, word_score),
        )
        options = fl.LexiconDecoderOptions(
            *beams, *weights, -np.inf, 0, False, fl.CriterionType.CTC
        )
        decoder = fl.LexiconDecoder(options, trie, lm, gap, 0, len(words) - 1, [], False)

        def decode(rows):
            if not gap:
                rows = np.hstack([rows, rows])
                rows[:, len(labels)] = -np.inf  # no second blank
            decoder.decode_begin()
            decoder.decode_step(rows.ctypes.data, *rows.shape)
            decoder.decode_end()
            return [words[i] for i in decoder.get_best_hypothesis(0).words if i >= 0]

        return decode

    return prepare


def pyctcdecode(task):
    from pyctcdecode import build_ctcdecoder

    labels = [label.lower() for label in task["labels"]]
    decoder = build_ctcdecoder(labels, task["lm"], list(task["spellings"]))

    def prepare(alpha, beta, unk_score_offset, **beams):
        decoder.reset_params(float(alpha), float(beta), float(unk_score_offset))
        return lambda rows: decoder.decode(rows, **beams).split()

    return prepare


def main():
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # both libraries print
    task = json.loads(input())
    tool = cache(lambda name: {"flashlight": flashlight, "pyctcdecode": pyctcdecode}[name](task))
    matrices = cache(lambda split: dict(np.load(task[split])))
    for line in sys.stdin:
        name, split, settings = json.loads(line)
        decode, rows = tool(name)(**settings), matrices(split)
        start = time.process_time()
        words = {id: decode(matrix) for id, matrix in rows.items()}
        print(json.dumps([words, time.process_time() - start]), file=answers, flush=True)


if __name__ == "__main__":
    main()
