"""Train a small neural segment scorer through the CRF, on the sample set. Needs the torch extra.

The network sees a segment's word, its length and the phones detected inside it. Its score is added
to a fixed CRF's, and the CRF's own loss trains it.

    python examples/neural_segment_scorer.py
"""

import numpy as np
import torch

import scarfpy

EPOCHS = 3

folder = scarfpy.sample_folder()
lm = scarfpy.read_lm(folder / "lm.arpa.gz")
lexicon = scarfpy.read_lexicon(folder / "lexicon.txt")
phones = {phone: i for i, phone in enumerate(lexicon.units)}


def read(split):
    place = folder / split
    detected = scarfpy.read_streams(place / "phones.ctm")
    corpus = scarfpy.Corpus(place / "lattices", text=place / "text")
    return [(utterance, detected[utterance.id]) for utterance in corpus]


def bag(units):
    return np.bincount([phones[u] for u in units if u in phones], minlength=len(phones))


def describe(segments, stream):
    """For each segment: the phones expected, those heard, their overlap, and its log length."""
    expected = np.array([bag(lexicon.get(word, [()])[0]) for word in segments.words])[segments.word]
    running = np.cumsum([bag([]), *(bag([unit]) for unit in stream.units)], axis=0)
    first, last = (stream.times.searchsorted(t) for t in (segments.start, segments.end + 1))
    heard = running[last] - running[first]
    length = np.log(segments.end - segments.start + 2)[:, None]
    return torch.tensor(np.hstack([expected, heard, np.minimum(expected, heard), length])).float()


def compile_losses(pairs):
    losses = [scarfpy.SegmentalLoss(utterance, crf, lm=lm) for utterance, _ in pairs]
    return [
        (loss, describe(loss.segments, pair[1])) for loss, pair in zip(losses, pairs, strict=True)
    ]


def total(examples):
    with torch.no_grad():
        return sum(float(loss(network(inputs)[:, 0])) for loss, inputs in examples)


training, test = read("train"), read("test")
crf = scarfpy.train([utterance for utterance, _ in training], lm=lm, drop=["word:w"])
training, test = compile_losses(training), compile_losses(test)

torch.manual_seed(0)
network = torch.nn.Sequential(
    torch.nn.Linear(3 * len(phones) + 1, 32), torch.nn.ReLU(), torch.nn.Linear(32, 1)
)
optimiser = torch.optim.Adam(network.parameters(), lr=2e-3)
print(f"before:  train loss {total(training):.1f}, held-out loss {total(test):.1f}")
for epoch in range(1, EPOCHS + 1):
    for i in torch.randperm(len(training)).tolist():
        loss, inputs = training[i]
        optimiser.zero_grad()
        loss(network(inputs)[:, 0]).backward()
        optimiser.step()
    print(f"epoch {epoch}: train loss {total(training):.1f}, held-out loss {total(test):.1f}")
