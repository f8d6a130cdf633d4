"""Check that every extra installs from wheels alone, and so with no compiler, on each platform.

Run it with a Python that has pip and uv. Nothing is installed: uv only resolves.
"""

import ast
import itertools
import os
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

# uv reads none of pip's settings. For each: uv's variable, and what it puts between two values.
SETTINGS = {
    "index-url": ("UV_DEFAULT_INDEX", " "),
    "extra-index-url": ("UV_INDEX", " "),
    "find-links": ("UV_FIND_LINKS", ","),
    "trusted-host": ("UV_INSECURE_HOST", " "),
    "cert": ("SSL_CERT_FILE", " "),
    "client-cert": ("SSL_CLIENT_CERT", " "),
    "proxy": ("ALL_PROXY", " "),
}


def pip_settings() -> dict[str, str]:
    """What ``pip install`` would go by."""
    listing = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    settings = {}
    for section in "global.", "install.", ":env:.":  # each overrides those before it
        for line in listing.splitlines():
            if line.startswith(section):
                name, _, value = line.removeprefix(section).partition("=")
                settings[name] = ast.literal_eval(value)
    return settings


def uv_environment(pip: dict[str, str]) -> dict[str, str]:
    """Variables, unlike flags, keep an index's password out of the list of processes."""
    environment = dict(os.environ)
    for name, (variable, separator) in SETTINGS.items():
        if pip.get(name):
            environment[variable] = separator.join(pip[name].split())
    return environment


def resolves(platform: str, python: str, pip: dict[str, str]) -> bool:
    """Whether wheels exist for all extras together. If not, uv says what is missing."""
    command = [sys.executable, "-m", "uv", "pip", "compile", str(PYPROJECT), "--all-extras"]
    command += ["--python-platform", platform, "--python-version", python]
    command += ["--only-binary", ":all:", "--python", sys.executable, "--quiet", "--no-config"]
    command += ["--index-strategy", "unsafe-best-match"]  # all indexes count, as they do for pip
    if pip.get("no-index", "").lower() in ("1", "true", "yes", "on"):
        command.append("--no-index")
    run = subprocess.run(command, env=uv_environment(pip), stdout=subprocess.DEVNULL)
    return run.returncode == 0


def main() -> int:
    pip = pip_settings()
    failures = 0
    for name, python in itertools.product(PLATFORMS, PYTHONS):
        if resolves(PLATFORMS[name], python, pip):
            print(f"{name}, Python {python}: wheels", flush=True)
        else:
            print(f"{name}, Python {python}: FAILED", flush=True)
            failures += 1
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
