"""What each band of a fitted multiband detector hears, on an aligned data folder.

python -m benchmarks.detectors.multiband multiband.det corpus/dev
"""

import numpy as np

from benchmarks.common import parser_for, print_table, run_script
from scarfpy.detectors import Dataset, load_detector
from scarfpy.detectors.multiband.analysis import FEATURES
from scarfpy.detectors.multiband.survey import survey


def main():
    parser = parser_for(__doc__)
    parser.add_argument("model")
    parser.add_argument("data")
    args = parser.parse_args()
    data = Dataset(args.data)
    found = survey(load_detector(args.model), data.examples())
    systems = list(found.confusions)
    rows = [[f"{f}, %", *(f"{found.transmission(s, f):.0f}" for s in systems)] for f in FEATURES]
    for label, measure in {
        "mean lag, frames": np.mean,
        "its standard deviation": np.std,
        "over 50 ms from `fb`, %": lambda lags: 100 * np.mean(np.abs(lags) > 5),
    }.items():
        rows.append([label, *(f"{measure(lags):.1f}" for lags in found.lags.values()), ""])
    print_table(["", *systems], rows)


if __name__ == "__main__":
    run_script(main)
