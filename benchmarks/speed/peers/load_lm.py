"""Load an LM in a fresh process, and print the seconds taken and the process's peak bytes.

python benchmarks/speed/peers/load_lm.py kenlm|scarfpy LM
"""

import importlib
import re
import resource
import sys
import time
from pathlib import Path


def peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, getrusage starts from the size of the parent process.
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def main(tool: str, path: str) -> None:
    module = importlib.import_module("kenlm" if tool == "kenlm" else "scarfpy.formats.lm.files")
    start = time.perf_counter()
    if tool == "kenlm":
        module.Model(path).score("the")
    else:
        module.read_lm(path).log_prob(["<s>"], "the")
    print(time.perf_counter() - start, peak_bytes())


if __name__ == "__main__":
    main(*sys.argv[1:])
