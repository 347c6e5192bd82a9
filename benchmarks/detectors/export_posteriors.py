"""Write a fitted mlp's phone posteriors at 50 frames a second, as an outside model would.

    python -m benchmarks.detectors.export_posteriors mlp.det CORPUS OUT

OUT gets units.txt and SPLIT/ID.npy: the input for the posteriorgram row of the detector table.
"""

from pathlib import Path

import numpy as np

from benchmarks.common import parser_for, run_script
from scarfpy.detectors import Dataset, load_detector
from scarfpy.detectors.core.recording import by_speaker


def main():
    parser = parser_for(__doc__)
    for name in ("model", "corpus", "out"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    model = load_detector(args.model)
    for split in ("train", "dev", "test"):
        (args.out / split).mkdir(parents=True, exist_ok=True)
        recordings = Dataset(
            audio=args.corpus / split / "audio", utt2spk=args.corpus / split / "utt2spk"
        )
        for group in by_speaker(recordings.recordings()).values():
            for recording, scores in zip(group, model.frame_scores(group), strict=True):
                np.save(args.out / split / f"{recording.id}.npy", scores.phone_posteriors[::2])
    (args.out / "units.txt").write_text("\n".join(model.folds[0].states.phones) + "\n")


if __name__ == "__main__":
    run_script(main)
