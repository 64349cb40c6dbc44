"""Time and memory to read an alist file and set up its encoder, at 1 and 10 times epon-17664.

python benchmarks/reader_scaling.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from figures import record

from mim_design.formats import write_code
from mim_hw import Code, load_code

PROBE = """
import re, sys, time
from mim_hw import load_code
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) // 1024
before, start = peak(), time.process_time()
load_code(sys.argv[1])
print(f"{time.process_time() - start:.1f} {peak() - before}")
"""


def measure(times: int) -> list[object]:
    epon = load_code("epon-17664")
    shifts = epon.circulants.copy()
    shifts[:, 2] = shifts[:, 2] * times + shifts[:, 2] % times
    code = Code.from_circulants("scaled", epon.z * times, shifts)
    with tempfile.TemporaryDirectory() as folder:
        write_code(path := Path(folder, "code.alist"), code)
        output = subprocess.check_output([sys.executable, "-c", PROBE, path], text=True)
        sizes = f"{code.length:,}", f"{code.edges:,}"
        return [*sizes, f"{path.stat().st_size / 1e6:.1f}", *output.split()]


if __name__ == "__main__":
    record("reader", ["Bits", "Ones", "File, MB", "Seconds", "Memory, MB"], map(measure, (1, 10)))
