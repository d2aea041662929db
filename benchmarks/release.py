"""Running commands with this checkout's code or with the latest release's, to compare them."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
COMMIT = "aca0d09"


def release_folder() -> Path:
    """Return a checkout of the release, which is kept so that its kernels are compiled once."""
    folder = ROOT / ".bench" / COMMIT
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        unfinished = Path(tempfile.mkdtemp(dir=folder.parent))
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(unfinished, filter="data")
        unfinished.rename(folder)
    # Python may be set not to write bytecode, and an installed package has it.
    for code in (folder, ROOT):
        compileall.compile_dir(code / "dupin_ops", quiet=1)
    return folder


class Cost(NamedTuple):
    seconds: float
    """The CPU time of the command and of its workers."""
    megabytes: float
    """The peak of its largest process."""
    output: str


def python(*arguments: str | Path, code: Path = ROOT) -> Cost:
    """Run Python with the dupin-ops that is in the folder `code`."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(code)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    process = subprocess.Popen(command, cwd=code, env=environment, text=True, **pipes)  # type: ignore[call-overload]
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed:\n{output}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output)
