"""Set up an environment in ``.venv`` if there is none, then run an example or the tests.

python3 run.py example [name]      the names are the files in diagrams/; motor_servo by default
python3 run.py test [options]      pytest, on every core; -n 0 keeps it in one process
python3 run.py quick [options]     the same, without the tests that are marked slow
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def set_up() -> None:
    """Install the checkout, again whenever its requirements change."""
    stamp, wanted = ENVIRONMENT / "installed.toml", (ROOT / "pyproject.toml").read_bytes()
    if PYTHON.exists() and stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}; this takes a minute or two, once.", flush=True)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    if subprocess.call(
        [PYTHON, "-m", "pip", "install", "--quiet", "--editable", ".[test]"], cwd=ROOT
    ):
        sys.exit(f"The install failed. Mend what pip reports, or delete {ENVIRONMENT}, and retry.")
    stamp.write_bytes(wanted)


def one_worker_a_core() -> dict[str, str]:
    """Settings for pytest-xdist, which by itself counts physical cores, even those barred to it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return {"PYTEST_XDIST_AUTO_NUM_WORKERS": str(cores or 1), **dict.fromkeys(BLAS_THREADS, "1")}


def main(command: str = "", *arguments: str) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("smc-blocks needs Python 3.11 or newer.")
    examples = sorted(
        {path.stem for path in ROOT.glob("diagrams/[a-z]*.py")} - {"plants", "physical"}
    )
    settings = dict(os.environ)
    if command in ("test", "quick"):
        chosen = ["-m", "not slow"] if command == "quick" else []
        # A file's tests stay in one worker, so that its designs are made once.
        module = ["pytest", "-n", "auto", "--dist", "loadfile", *chosen, *arguments]
        settings = one_worker_a_core() | settings
    elif command == "example":
        name = arguments[0] if arguments else "motor_servo"
        if name not in examples:
            sys.exit(f"There is no example {name!r}: choose from {', '.join(examples)}.")
        module = [f"diagrams.{name}"]
    else:
        sys.exit(__doc__)
    set_up()
    return subprocess.call([str(PYTHON), "-m", *module], cwd=ROOT, env=settings)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
