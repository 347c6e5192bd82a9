"""Write the letter posteriors of facebook/wav2vec2-base-960h for LibriSpeech dev and test.

    python -m benchmarks.ctc.export_letters OUT [--count 20] [--snr 8]

OUT/letters gets vocab.json and SPLIT/ID.npy, logits at 50 frames a second, and OUT/hidden the ninth
layer's output. Needs torch and transformers. The linear layers run in int8. Files that are there
already are kept.

The model was trained on these very utterances. --snr adds white noise, so that it errs.
"""

import shutil
import zlib
from pathlib import Path

import numpy as np

from benchmarks.common import corpus, parser_for, run_script
from scarfpy.frontends.audio import find_audio, read_audio

MODEL = "facebook/wav2vec2-base-960h"


def load_model():
    import torch
    from transformers import Wav2Vec2ForCTC

    torch.set_num_threads(1)
    model = Wav2Vec2ForCTC.from_pretrained(MODEL).eval()
    model = torch.ao.quantization.quantize_dynamic(model, {torch.nn.Linear}, torch.qint8)

    def hear(samples):
        samples = (samples - samples.mean()) / (samples.std() + 1e-7)
        with torch.inference_mode():
            out = model(
                torch.from_numpy(samples.astype(np.float32))[None], output_hidden_states=True
            )
        return out.logits[0].numpy(), out.hidden_states[9][0].half().numpy()

    return hear


def noisy(samples, id, snr):
    noise = np.random.default_rng(zlib.crc32(id.encode())).standard_normal(len(samples))
    return samples + noise * samples.std() * 10 ** (-snr / 20)


def main():
    from huggingface_hub import hf_hub_download

    parser = parser_for(__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument(
        "--count", type=int, default=183, help="utterances of each split, drawn at random"
    )
    parser.add_argument("--snr", type=float, help="in dB; the default is no noise")
    args = parser.parse_args()
    hear, drawn = load_model(), {}
    for split in ("dev", "test"):
        for kind in ("letters", "hidden"):
            (args.out / kind / split).mkdir(parents=True, exist_ok=True)
        files = find_audio(corpus("librispeech") / split / "audio")
        ids = sorted(files, key=lambda id: zlib.crc32(id.encode()))[: args.count]
        drawn[split] = [(id, files[id], f"{split}/{id}.npy") for id in ids]
    shutil.copyfile(hf_hub_download(MODEL, "vocab.json"), args.out / "letters/vocab.json")
    for pair in zip(*drawn.values(), strict=False):
        for id, file, name in pair:
            if not (args.out / "letters" / name).exists():
                samples = read_audio(file)
                logits, hidden = hear(samples if args.snr is None else noisy(samples, id, args.snr))
                np.save(args.out / "hidden" / name, hidden)
                np.save(args.out / "letters" / name, logits)


if __name__ == "__main__":
    run_script(main)
