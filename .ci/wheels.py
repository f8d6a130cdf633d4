"""Check that every extra installs from wheels alone, and so with no compiler, on each platform.

Run it with a Python that has uv. Nothing is installed: uv only resolves.
"""

import itertools
import subprocess
import sys
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
PLATFORMS = {
    "Linux on x86-64": "x86_64-manylinux_2_28",
    "Linux on ARM": "aarch64-manylinux_2_28",
    "Windows": "x86_64-pc-windows-msvc",
    "Apple silicon": "aarch64-apple-darwin",
}
PYTHONS = ("3.11", "3.12", "3.13", "3.14")


def resolves(platform: str, python: str) -> bool:
    """Whether wheels exist for all extras together. If not, uv says what is missing."""
    command = [sys.executable, "-m", "uv", "pip", "compile", str(PYPROJECT), "--all-extras"]
    command += ["--python-platform", platform, "--python-version", python]
    command += ["--only-binary", ":all:", "--python", sys.executable, "--quiet"]
    return subprocess.run(command, stdout=subprocess.DEVNULL).returncode == 0


def main() -> int:
    failures = 0
    for name, python in itertools.product(PLATFORMS, PYTHONS):
        if resolves(PLATFORMS[name], python):
            print(f"{name}, Python {python}: wheels", flush=True)
        else:
            print(f"{name}, Python {python}: FAILED", flush=True)
            failures += 1
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
