"""Write CTC posteriors of letters and of phones for LibriSpeech dev and test.

    python -m benchmarks.ctc.export OUT [--every 4 2] [--snr 8]

OUT/letters and OUT/phones each get units.txt and SPLIT/ID.npy, logits at 50 frames a second. Files
that are there already are kept. Needs torch and transformers.

The letters are facebook/wav2vec2-base-960h's, with its linear layers in int8. The phones come from
one linear layer on its ninth, trained here by CTC on a few utterances of the training split. The
model was trained on all this audio, so --snr adds white noise to make it err.
"""

import json
import zlib
from pathlib import Path

import numpy as np

from benchmarks.common import corpus, parser_for, run_script
from scarfpy import read_lexicon, read_transcripts
from scarfpy.frontends.audio import find_audio, read_audio

MODEL = "facebook/wav2vec2-base-960h"
LAYER, EPOCHS, EVERY_TRAINING = 9, 25, 12


def load_model(snr):
    """A function from an utterance to its letters' logits and its hidden layer."""
    import torch
    from transformers import Wav2Vec2ForCTC

    torch.set_num_threads(1)
    model = Wav2Vec2ForCTC.from_pretrained(MODEL).eval()
    model = torch.ao.quantization.quantize_dynamic(model, {torch.nn.Linear}, torch.qint8)

    @torch.no_grad()
    def hear(id, file):
        samples = read_audio(file)
        if snr is not None:
            noise = np.random.default_rng(zlib.crc32(id.encode())).standard_normal(len(samples))
            samples = samples + noise * samples.std() * 10 ** (-snr / 20)
        samples = ((samples - samples.mean()) / (samples.std() + 1e-7)).astype(np.float32)
        output = model(torch.from_numpy(samples)[None], output_hidden_states=True)
        hidden = output.hidden_states[LAYER][0]
        return output.logits[0].numpy(), (hidden - hidden.mean(0)) / hidden.std(0)

    return hear


def train_phones(hear, split, lexicon, labels):
    """The weights of a linear layer, with its bias as the last row."""
    import torch

    text, examples = read_transcripts(split / "text"), []
    for id, file in sorted(find_audio(split / "audio").items())[::EVERY_TRAINING]:
        said = [labels.index(phone) for word in text[id] for phone in lexicon[word][0]]
        examples.append((hear(id, file)[1], torch.tensor(said)))
    weights = torch.zeros(examples[0][0].shape[1] + 1, len(labels))
    weights[-1, 0] = 4
    optimiser = torch.optim.AdamW([weights.requires_grad_()], 3e-3, weight_decay=0.3)
    order = np.random.default_rng(0).integers(len(examples), size=EPOCHS * len(examples))
    for step, i in enumerate(order):
        optimiser.param_groups[0]["lr"] = 3e-3 * (1 - step / len(order))
        hidden, said = examples[i]
        scores = (hidden @ weights[:-1] + weights[-1]).log_softmax(1)
        optimiser.zero_grad()
        torch.nn.functional.ctc_loss(scores, said, (len(scores),), (len(said),)).backward()
        optimiser.step()
    return weights.detach().numpy()


def main():
    from huggingface_hub import hf_hub_download

    parser = parser_for(__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--every", type=int, nargs=2, default=(1, 1), help="of dev and of test")
    parser.add_argument("--snr", type=float, help="in dB; the default is no noise")
    args = parser.parse_args()
    data, hear = corpus("librispeech"), load_model(args.snr)
    lexicon = read_lexicon(data / "lexicon.txt")
    columns = json.loads(Path(hf_hub_download(MODEL, "vocab.json")).read_text())
    labels = {
        "letters": sorted(columns, key=columns.get),
        "phones": ["<blk>", *sorted(lexicon.units)],
    }
    for kind, names in labels.items():
        for split in ("dev", "test"):
            (args.out / kind / split).mkdir(parents=True, exist_ok=True)
        (args.out / kind / "units.txt").write_text("\n".join(names) + "\n")
    if not (layer := args.out / "phone-layer.npy").exists():
        np.save(layer, train_phones(hear, data / "train", lexicon, labels["phones"]))
    weights = np.load(layer)
    for split, every in zip(("dev", "test"), args.every, strict=True):
        for id, file in sorted(find_audio(data / split / "audio").items())[::every]:
            letters, phones = (args.out / kind / split / f"{id}.npy" for kind in labels)
            if not phones.exists():
                logits, hidden = hear(id, file)
                np.save(letters, logits)
                np.save(phones, hidden.numpy() @ weights[:-1] + weights[-1])


if __name__ == "__main__":
    run_script(main)
