"""Write the letter posteriors of facebook/wav2vec2-base-960h for LibriSpeech dev and test.

    python -m benchmarks.ctc.export_letters OUT [--every 4] [--snr 8]

OUT gets vocab.json and SPLIT/ID.npy, logits at 50 frames a second. Needs torch and transformers.
The linear layers run in int8. Files that are there already are kept.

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

    def logits(samples):
        samples = (samples - samples.mean()) / (samples.std() + 1e-7)
        with torch.inference_mode():
            return model(torch.from_numpy(samples.astype(np.float32))[None]).logits[0].numpy()

    return logits


def noisy(samples, id, snr):
    noise = np.random.default_rng(zlib.crc32(id.encode())).standard_normal(len(samples))
    return samples + noise * samples.std() * 10 ** (-snr / 20)


def main():
    from huggingface_hub import hf_hub_download

    parser = parser_for(__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every Nth utterance")
    parser.add_argument("--snr", type=float, help="in dB; the default is no noise")
    args = parser.parse_args()
    logits = load_model()
    for split in ("dev", "test"):
        (args.out / split).mkdir(parents=True, exist_ok=True)
        files = sorted(find_audio(corpus("librispeech") / split / "audio").items())
        for id, file in files[:: args.every]:
            if not (path := args.out / split / f"{id}.npy").exists():
                samples = read_audio(file)
                np.save(path, logits(samples if args.snr is None else noisy(samples, id, args.snr)))
    shutil.copyfile(hf_hub_download(MODEL, "vocab.json"), args.out / "vocab.json")


if __name__ == "__main__":
    run_script(main)
