"""Text as people's machines save it: with a byte-order mark, in UTF-16, or in Latin-1."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away, if they do."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    pairs = [head[k : k + 2] for k in range(0, min(len(head), 8) - 1, 2)]
    if len(pairs) > 1 and all(pair[0] and not pair[1] for pair in pairs):
        return "utf-16-le"
    if len(pairs) > 1 and all(pair[1] and not pair[0] for pair in pairs):
        return "utf-16-be"
    return None


def decode(data: bytes, encoding: str | None = None) -> str:
    """What is not UTF-8 is taken as Windows' Latin-1, which is what Mexican desks have."""
    if known := encoding or marked_encoding(data):
        return data.decode(known).removeprefix("\ufeff")
    return data.decode("utf-8", "or-latin-1")


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, since a file that two programs have written to can hold both."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("or-latin-1", _as_latin_1)
