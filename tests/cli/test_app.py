"""What every command shares: statuses, streams and messages."""

import json
import logging
import subprocess
import sys
import warnings

import pytest
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.cli.commands import generate


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_version():
    assert run("--version").stdout == f"meco {meco.__version__}\n"


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "meco_cvx", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "solve" in done.stdout
    assert "numpy" in loaded
    assert not loaded & {"cvxpy", "numba", "scipy", "matplotlib", "flint", "dask"}


@pytest.mark.parametrize(
    ("error", "status", "kind"),
    [
        (meco.InputError("[red]bad\x1b[0m"), 2, "input"),
        (meco.InfeasibleError("none"), 1, "infeasible"),
        (meco.SolverError("failed"), 1, "solver"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 1, "memory"),
        (KeyError("oops"), 1, "internal"),
    ],
)
def test_an_error_is_one_line_one_status_and_one_document(monkeypatch, error, status, kind):
    def fail(*_):
        raise error

    monkeypatch.setattr(generate, "draw", fail)
    plain = run("generate")
    strict = run("generate", "--json")
    document = json.loads(strict.stdout)
    assert (plain.exit_code, strict.exit_code, document["error"]) == (status, status, kind)
    assert (plain.stdout, plain.stderr) == ("", f"error: {document['message']}\n")
    assert "\x1b" not in plain.stderr


@pytest.mark.parametrize("arguments", [["solve"], ["generate", "--seed", "x"], ["nothing"], []])
def test_a_usage_error_is_a_document_too(arguments):
    done = run(*arguments, "--json")
    assert (done.exit_code, json.loads(done.stdout)["error"]) == (2, "usage")


def test_warnings_logs_and_chatter_stay_out_of_the_document(monkeypatch):
    def noisy(*_):
        print("chatter")
        warnings.warn("two\nlines", meco.AccuracyWarning, stacklevel=1)
        logging.getLogger("meco_cvx.fast").warning("compiling")
        return meco.random_instance(), 0

    monkeypatch.setattr(generate, "draw", noisy)
    done = run("generate", "--json")
    assert json.loads(done.stdout) == meco.random_instance().to_dict()
    assert done.stderr.splitlines()[:3] == ["chatter", "warning: two lines", "note: compiling"]


def test_a_closed_pipe_is_quiet():
    command = [sys.executable, "-m", "meco_cvx", "generate", "--mobiles", "5000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(1)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
