"""A study's folder: its settings in ``study.json``, and a journal with one line a finished task."""

import os
import sqlite3
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import orjson

from meco_cvx.files.atomic import PathLike, atomic_path
from meco_cvx.problem import InputError, log

STUDY_FORMAT = "meco-study"
STUDY_VERSION = 1
HEADER = "study.json"
JOURNAL = "rows.jsonl"

Row = dict[str, Any]
# Picklable jobs by key. Each does its work in a sandbox, so a pool's threads only wait.
Tasks = Mapping[str, Callable[[], list[Row]]]
Results = Generator[tuple[str, list[Row]], None, None]


class Folder:
    """An open study.

    Attributes:
        header: the content of ``study.json``.
        done: the rows of every finished task, by the task's key.
    """

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        self.path = path
        self.header = header
        self.done = _recover(path / JOURNAL)

    def holds(self, tasks: Iterable[str]) -> bool:
        """Whether all the tasks with these keys are finished."""
        return all(key in self.done for key in tasks)

    def record_run(self, run: Mapping[str, Any]) -> None:
        """Note where the next rows come from."""
        self.header["runs"].append(run)
        self.write_header()

    def store(self, key: str, rows: list[Row]) -> None:
        """Add a task's rows, which are on the disk when this returns."""
        line = orjson.dumps({"task": key, "rows": rows}, option=orjson.OPT_APPEND_NEWLINE)
        with (self.path / JOURNAL).open("ab") as journal:
            journal.write(line)
            journal.flush()
            os.fsync(journal.fileno())
        self.done[key] = orjson.loads(line)["rows"]  # just as a resumed run would read them

    def drop_torn_line(self) -> None:
        """Remove a last line that a kill cut short, so that the next row starts on its own."""
        journal = self.path / JOURNAL
        if not journal.exists():
            return
        content = journal.read_bytes()
        if not content.endswith(b"\n"):
            os.truncate(journal, content.rfind(b"\n") + 1)

    def write_header(self) -> None:
        options = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE
        with atomic_path(self.path / HEADER) as temporary:
            temporary.write_bytes(orjson.dumps(self.header, option=options))


@contextmanager
def open_folder(
    out: PathLike,
    study: str,
    settings: Mapping[str, Any],
    versions: Mapping[str, str],
    tasks: Iterable[str] | None = None,
    may_change: Collection[str] = (),
) -> Iterator[Folder]:
    """Start a study in a new or empty folder, or resume the same study, holding the folder's lock.

    Rows of different ``versions`` are never mixed. So a folder that others began opens only if it
    holds all the ``tasks`` that this run needs, and keeps the versions that measured them.
    Only the packages in ``may_change`` may do so while a study goes on.

    Raises:
        InputError: the folder holds anything else, or another run is using it.
    """
    path = Path(out).expanduser()
    header = {
        "format": STUDY_FORMAT,
        "version": STUDY_VERSION,
        "study": study,
        "settings": settings,
        "versions": versions,
    }
    wanted = orjson.loads(orjson.dumps(header))  # as it would be read back, with lists for tuples
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "it is a file" if path.is_file() else error.strerror
        raise InputError(f"cannot use {path} as a study's folder: {reason}") from None
    _matching_header(path, wanted)  # before the lock's file is put into a stranger's folder
    with _locked(path):
        folder = Folder(path, _matching_header(path, wanted))
        if folder.done:
            _check_versions(folder, versions, tasks, may_change)
        else:
            folder.header = wanted | {"runs": []}
            folder.write_header()
        folder.drop_torn_line()
        yield folder


def _check_versions(
    folder: Folder,
    versions: Mapping[str, str],
    tasks: Iterable[str] | None,
    may_change: Collection[str],
) -> None:
    """Refuse to add rows to a study that other versions began. Note any other change."""
    stored = folder.header["versions"]
    changed = _differences(stored, versions)
    if not changed:
        return
    if tasks is not None and folder.holds(tasks):
        log.warning(f"{folder.path} was measured with other versions ({changed}); nothing is run")
    elif _differences(stored, versions, ignored=may_change):
        raise InputError(
            f"{folder.path} holds a study with other versions ({changed}), and this run would add "
            "rows to it; install those versions, or choose a new or empty folder"
        )
    else:
        log.warning(f"{folder.path} was begun with other versions ({changed}), and goes on")


def stored_settings(out: PathLike) -> dict[str, Any]:
    """The settings in a folder, if it holds any. `open_folder` says what is wrong with others."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        header = orjson.loads((Path(out).expanduser() / HEADER).read_bytes())
        return dict(header["settings"])
    return {}


def stored_or(settings: Mapping[str, Any], name: str, default: Any) -> Any:
    """A folder's setting. For a damaged one the default stands in, and `open_folder` objects."""
    return settings[name] if type(settings.get(name)) is type(default) else default


def _differences(
    there: Mapping[str, Any], here: Mapping[str, Any], ignored: Collection[str] = ()
) -> str:
    """The values that differ between the folder and this run, in words. Empty if none does."""
    return "; ".join(
        f"{name} is {there.get(name)!r:.80} there and {here.get(name)!r:.80} here"
        for name in {**here, **there}
        if there.get(name) != here.get(name) and name not in ignored
    )


def _matching_header(path: Path, wanted: dict[str, Any]) -> dict[str, Any]:
    """The folder's header, if it is of the ``wanted`` study. An empty folder gets that one."""

    def refusal(reason: str) -> InputError:
        return InputError(f"{path} {reason}; choose a new or empty folder")

    if not (path / HEADER).exists():
        if any(not entry.name.startswith(".") for entry in path.iterdir()):
            raise refusal(f"holds other files and no {HEADER}")
        return wanted
    try:
        found = orjson.loads((path / HEADER).read_bytes())
    except orjson.JSONDecodeError:
        found = None
    if not isinstance(found, dict) or found.get("format") != STUDY_FORMAT:
        raise refusal(f"holds a {HEADER} that is damaged or not meco's")
    if found.get("version") != STUDY_VERSION:
        version = f"{found.get('version')!r:.20}"
        raise refusal(f"has format version {version}, and this meco reads {STUDY_VERSION}")
    if found.get("study") != wanted["study"]:
        raise refusal(f"holds the study {found.get('study')!r:.40}, not {wanted['study']!r}")
    for part, kind in (("settings", dict), ("versions", dict), ("runs", list)):
        if not isinstance(found.get(part), kind):
            raise refusal(f"holds a {HEADER} whose {part} are damaged")
    changed = _differences(found["settings"], wanted["settings"])
    if changed:
        raise refusal(f"holds a study with other settings ({changed})")
    return found


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    # SQLite's is the standard library's one portable lock that a killed process gives up.
    try:
        lock = sqlite3.connect(path / ".lock", timeout=0)
    except sqlite3.Error as error:
        raise InputError(f"cannot write in {path}: {error}") from None
    with closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode=OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            reason = "is in use by another run" if busy else f"cannot be locked: {error}"
            raise InputError(f"{path} {reason}") from None
        yield


def _recover(journal: Path) -> dict[str, list[Row]]:
    """The finished tasks. A line that a kill cut short does not count, so its task runs again."""
    if not journal.exists():
        return {}
    done: dict[str, list[Row]] = {}
    *whole_lines, _ = journal.read_bytes().split(b"\n")
    for number, line in enumerate(whole_lines, start=1):
        try:
            entry = orjson.loads(line)
            done.setdefault(entry["task"], [dict(row) for row in entry["rows"]])
        except (ValueError, TypeError, KeyError):
            fault = "is damaged and is left out; no task counts as done by it"
            log.warning(f"line {number} of {journal} {fault}")
    return done
