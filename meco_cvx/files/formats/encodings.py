"""Text in any encoding, as UTF-8."""

import codecs
import re

from meco_cvx.problem import InputError, log

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp850"]
_CODE_PAGES += ["mac_roman", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE = 2**20


def as_utf8(data: bytes, origin: str, encoding: str | None) -> bytes:
    """The text with no byte-order mark. A large file in ASCII is not even copied."""
    if not encoding and data.isascii() and b"\0" not in data:
        return data.rstrip(b"\x1a")
    return _decode(data, origin, encoding).encode(errors="surrogatepass")


def as_text(utf8: bytes) -> str:
    """Some encodings let half a character through. It is refused only where it is used."""
    return utf8.decode(errors="surrogatepass")


def _decode(data: bytes, origin: str, encoding: str | None) -> str:
    """Decode by the byte-order mark, else ``encoding``, else as UTF-8, else by a stated guess."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"there is no encoding named {encoding!r}; try cp1252") from None
    except ValueError as error:
        start = getattr(error, "start", 0)
        if known or b"\0" in data:
            row = data.count(b"\n", 0, start) + 1
            fault = f"valid {known} text" if known else "text, nor in a format that can be read"
            raise InputError(f"{origin}, row {row}: this is not {fault}") from None
        text = _legacy(data, origin, start)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{origin}, row {row}: a NUL byte; the file is damaged, or is not text")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy(data: bytes, origin: str, start: int) -> str:
    """Numbers read alike in every code page, so only names depend on the guess, which is shown."""
    cells = re.split(rb"[,;\t\r\n]", data[max(0, start - 200) : start + _SAMPLE])
    words = [cell for cell in cells if not cell.isascii()]
    sample = b"\n".join(words[:2000])
    # In Western text an accented letter stands among plain ones; other scripts make long runs.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}|[\x81\x8d\x8f\x90\x9d].", sample)))
    guess = "cp1252"
    if in_runs:
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        guess = best.encoding if best else guess
    tried = data[:_SAMPLE].decode(errors="replace")
    mostly_utf8 = len(re.findall(r"[^\x00-\x7f]", tried)) >= 2 * tried.count("\ufffd") > 0
    try:
        text = data.decode("utf-8" if mostly_utf8 else guess)
    except UnicodeDecodeError:
        row = data.count(b"\n", 0, start) + 1
        raise InputError(
            f"{origin}, row {row}: this is not UTF-8, and the encoding is mixed or cannot be told; "
            "save the file as UTF-8, or name the encoding with --encoding"
        ) from None
    example = words[0].decode(guess, "replace")
    log.warning(
        f"{origin} is not UTF-8; read as {guess}, which gives {example!r:.40}. "
        "If that is wrong, name the encoding with --encoding"
    )
    return text
