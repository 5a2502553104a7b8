"""The time of a digital step in C and in Python, and its size: ``python -m benchmarks.firmware``.

The controllers are the digital samples in ``tests/saved``. Times need ``cc``; sizes for a Cortex-M4
need Debian's ``gcc-arm-none-eabi`` and ``libnewlib-arm-none-eabi``. Each is left out without.
"""

import shutil
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from smc_blocks import DigitalController, load

SAVED = Path(__file__).parents[1] / "tests" / "saved"
STEPS_IN_C, STEPS_IN_PYTHON, REPEATS = 200_000, 500, 3
ARM = "arm-none-eabi-"
CORTEX_M4 = ["-Os", "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]

# It goes round the test vectors. The step is in another file, so it cannot be optimised away.
TIMER = """
#define C_TEST_NO_MAIN
#include "c_test.c"
#include <stdio.h>
#include <time.h>
int main(void)
{
    c_state state;
    c_real u[C_OUTPUTS];
    c_init(&state);
    const clock_t start = clock();
    for (long k = 0; k < STEPS; ++k) {
        if (c_step(&state, c_test_vectors[k % C_TEST_VECTORS].in, u)) return 1;
    }
    printf("%g", (double)(clock() - start) / CLOCKS_PER_SEC / STEPS);
    return c_test();
}
"""


def run(folder: str, *command: str) -> str:
    return subprocess.check_output(command, cwd=folder, text=True)


def python_seconds(digital: DigitalController) -> float:
    step = digital.algorithm
    ports = np.split(step.scales, np.cumsum(step.signals.widths)[:-1])
    start = time.process_time()
    for _ in range(STEPS_IN_PYTHON):
        digital.step(*ports)
    return (time.process_time() - start) / STEPS_IN_PYTHON


def c_seconds(folder: str) -> float:
    Path(folder, "timer.c").write_text(TIMER)
    run(folder, "cc", "-O2", f"-DSTEPS={STEPS_IN_C}", "timer.c", "c.c", "-o", "timer", "-lm")
    return min(float(run(folder, "./timer")) for _ in range(REPEATS))


def cortex_bytes(folder: str) -> str:
    """Flash for the file alone, and linked with all that it calls; and the step's own stack."""
    run(folder, f"{ARM}gcc", *CORTEX_M4, "-std=c99", "-fstack-usage", "-c", "c.c")
    linking = ["-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections,-e,c_step,-u,c_init"]
    run(folder, f"{ARM}gcc", *CORTEX_M4, *linking, "c.o", "-o", "c.elf", "-lm")
    rows = run(folder, f"{ARM}size", "c.o", "c.elf").splitlines()[1:]
    alone, linked = (sum(map(int, row.split()[:2])) for row in rows)
    stack = max(int(row.split()[1]) for row in Path(folder, "c.su").read_text().splitlines())
    return f"{alone} | {linked} | {stack}"


def main() -> None:
    times = "Python (us) | C (ns) | Ratio"
    print(f"| Controller | In, out | Type | {times} | Flash (B) | Linked (B) | Stack (B) |")
    print("|---" * 9 + "|")
    for path in sorted(SAVED.glob("v3-*-digital.json")):
        digital, name = load(path), path.stem.removeprefix("v3-").removesuffix("-digital")
        signals = digital.algorithm.signals
        python = min(python_seconds(digital) for _ in range(REPEATS))
        for real in ("double", "float"):
            with TemporaryDirectory() as folder:
                digital.export_c(folder, "c", real)
                c = c_seconds(folder) if shutil.which("cc") else None
                sizes = cortex_bytes(folder) if shutil.which(f"{ARM}gcc") else "- | - | -"
            times = "- | -" if c is None else f"{c * 1e9:.0f} | {python / c:.0f}"
            print(
                f"| {name} | {len(signals.inputs)}, {len(signals.outputs)} | {real} | "
                f"{python * 1e6:.0f} | {times} | {sizes} |"
            )


if __name__ == "__main__":
    main()
