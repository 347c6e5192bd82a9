"""Write CTC posteriors of phones, from the hidden layer that export_letters saved in OUT.

    python -m benchmarks.ctc.export_phones OUT

One linear layer is trained by CTC on the dev utterances, and OUT/phones gets its logits for test.
Each dev speaker's come from a layer that was trained on the other three. Needs torch.
"""

import json
from pathlib import Path

import numpy as np

from benchmarks.common import corpus, parser_for, run_script
from scarfpy import read_lexicon, read_transcripts

STEPS, RATE = 400, 5e-3


def read_hidden(folder):
    """Standardised, with a column of ones."""
    found = {}
    for path in sorted(folder.glob("*.npy")):
        x = np.load(path).astype(np.float32)
        found[path.stem] = np.c_[(x - x.mean(0)) / x.std(0), np.ones(len(x), np.float32)]
    return found


def train(examples, n_labels):
    import torch

    weights = torch.zeros(examples[0][0].shape[1], n_labels)
    weights[-1, 0] = 4  # the blank
    optimiser = torch.optim.AdamW([weights.requires_grad_()], RATE, weight_decay=0.1)
    for step, i in enumerate(np.random.default_rng(0).integers(len(examples), size=STEPS)):
        optimiser.param_groups[0]["lr"] = RATE * (1 - step / STEPS)
        hidden, said = map(torch.as_tensor, examples[i])
        scores = (hidden @ weights).log_softmax(1)
        optimiser.zero_grad()
        torch.nn.functional.ctc_loss(scores, said, (len(scores),), (len(said),)).backward()
        optimiser.step()
    return weights.detach().numpy()


def main():
    parser = parser_for(__doc__)
    parser.add_argument("out", type=Path)
    out, data = parser.parse_args().out, corpus("librispeech")
    lexicon, text = read_lexicon(data / "lexicon.txt"), read_transcripts(data / "dev/text")
    labels = ["<blk>", *sorted(lexicon.units)]
    dev, test = (read_hidden(out / "hidden" / split) for split in ("dev", "test"))
    said = {id: [labels.index(p) for word in text[id] for p in lexicon[word][0]] for id in dev}
    groups = [("test", test)] + [
        ("dev", {id: x for id, x in dev.items() if id.startswith(f"{speaker}-")})
        for speaker in sorted({id.split("-")[0] for id in dev})
    ]
    for split, held_out in groups:
        weights = train([(dev[id], said[id]) for id in dev if id not in held_out], len(labels))
        (out / "phones" / split).mkdir(parents=True, exist_ok=True)
        for id, hidden in held_out.items():
            np.save(out / "phones" / split / f"{id}.npy", hidden @ weights)
    (out / "phones/vocab.json").write_text(json.dumps(labels))


if __name__ == "__main__":
    run_script(main)
