"""JSON Lines, streamed, however the file was saved."""

import codecs
from collections.abc import Iterator
from io import BufferedReader

from tiie_service.events.envelope import Record
from tiie_service.text import marked_encoding

_BLOCK = 1 << 16
_LONGEST_LINE = 512 * 1024  # enough to see that it is too long, and to send it to be rejected


def json_lines(stream: BufferedReader, name: str) -> Iterator[Record]:
    """Lines that are not blank. Bytes that are not UTF-8 are left for the decoder to reject."""
    number, tail = 0, b""
    for block in _as_utf8(stream):
        *lines, tail = (tail + block).split(b"\n")
        tail = tail[:_LONGEST_LINE]
        for line in lines:
            number += 1
            # Files joined with `cat` have a byte-order mark in the middle too.
            if line := line.removeprefix(codecs.BOM_UTF8).strip():
                yield Record(name, None, number, None, line[:_LONGEST_LINE])


def _as_utf8(stream: BufferedReader) -> Iterator[bytes]:
    encoding = marked_encoding(stream.peek(8)[:8])
    decoder = (
        None
        if encoding in (None, "utf-8-sig")
        else codecs.getincrementaldecoder(str(encoding))("replace")
    )
    while block := stream.read1(_BLOCK):
        yield decoder.decode(block).encode() if decoder else block
    yield b"\n"
