"""The package's own documents, and the versions of them that this release reads."""

from collections.abc import Sequence

from meco_cvx.files.formats.documents import Document
from meco_cvx.files.formats.table import is_records, listed
from meco_cvx.problem import InputError
from meco_cvx.problem.instance import INSTANCE_FORMAT, INSTANCE_VERSION
from meco_cvx.problem.solution import RESULT_FORMAT, RESULT_VERSION

SCHEDULE_FORMAT = "meco-schedule"
SCHEDULE_VERSION = 1
_VERSIONS = {
    INSTANCE_FORMAT: INSTANCE_VERSION,
    RESULT_FORMAT: RESULT_VERSION,
    SCHEDULE_FORMAT: SCHEDULE_VERSION,
}


def declares(document: Document, formats: Sequence[str], table: str) -> bool:
    """Whether this is one of the package's documents, which must then be in ``formats``."""
    values = document.values
    origin = document.origin
    name = values.get("format")
    version = values.get("version")
    if not isinstance(name, str) or (document.arrays and not name.startswith("meco")):
        rows = values.get(table)
        if document.arrays or not isinstance(rows, list) or not is_records(rows):
            return False
        if name is not None:
            raise InputError(f"{origin}: format must be {formats[0]!r}, not {name!r:.60}")
        name = formats[0]
        version = values.get("version", 1)
    if name not in formats:
        fix = "; the instance comes first, then the schedule" if name in _VERSIONS else ""
        raise InputError(f"{origin}: format is {name!r:.60}, not {formats[0]!r}{fix}")
    if isinstance(version, bool) or not isinstance(version, int | float) or version % 1:
        version = 0
    if version < 1:
        given = values.get("version")
        raise InputError(f"{origin}: version must be a whole number, not {given!r:.60}")
    if version > _VERSIONS[name]:
        raise InputError(
            f"{origin}: this is version {version!r:.20} of {name}, newer than the version "
            f"{_VERSIONS[name]} that this release reads; upgrade meco-cvx"
        )
    if table not in values:
        raise InputError(f"{origin}: no key {table!r} among {listed(values)}")
    return True
