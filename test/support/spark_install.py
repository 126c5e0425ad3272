"""Installs spark-requirements.txt into a cached virtual environment, once, and prints where it is.

Callers may race: the kernel's lock makes the others wait, and is released even if the installer is killed.
"""

import fcntl
import hashlib
import json
import os
import subprocess
import sys
import venv
from pathlib import Path


def main() -> None:
    requirements = Path(__file__).with_name("spark-requirements.txt")
    digest = hashlib.sha256(requirements.read_bytes()).hexdigest()[:10]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "emberline"
    cache.mkdir(parents=True, exist_ok=True)
    home = cache / f"spark-{digest}"
    python = home / "bin" / "python"
    complete = home / "complete"

    with (cache / f"spark-{digest}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not complete.exists():
            venv.create(home, clear=True, symlinks=True, with_pip=True)
            install = ["install", "--quiet", "--disable-pip-version-check", "--no-compile", "-r", str(requirements)]
            subprocess.run([python, "-m", "pip", *install], check=True, stdout=sys.stderr)
            complete.touch()

    print(json.dumps({"python": str(python), "home": str(next(home.glob("lib/python*/site-packages/pyspark")))}))


if __name__ == "__main__":
    main()
