"""A large text file as blocks of whole lines in UTF-8, whatever its encoding."""

import codecs
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from mobility.compute.progress import track
from mobility.files.delimited.compression import unpacked_blocks
from mobility.files.tables.limits import require_row_size
from mobility.files.tables.options import TableOptions
from mobility.files.text import detect_encoding

_ENOUGH_ACCENTS = 10_000
_PROGRESS_BAR_BYTES = 10_000_000


class TextLines:
    """Reads a file's lines as UTF-8. One that is not Unicode is decoded by `options.encoding`, or as Windows-1252."""

    def __init__(self, path: Path, options: TableOptions) -> None:
        self._path, self._code_page, self._notes = path, options.encoding, options.notes

    def blocks(self, size: int, *, progress: bool = False) -> Iterator[bytes]:
        """Blocks of about `size` bytes. Only the last may lack a line end."""
        rest = b""
        for block, is_utf8 in self._ascii_compatible_blocks(size, progress):
            # A final carriage return may be the first half of a line end.
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
            if end:
                yield self._as_utf8(b"".join((rest, memoryview(block)[:end])), is_utf8)
            rest = block[end:] if end else rest + block
            require_row_size(str(self._path), len(rest))
        if rest := rest.rstrip(b"\x1a\x00"):
            yield self._as_utf8(rest, is_utf8)

    def _ascii_compatible_blocks(self, size: int, progress: bool) -> Iterator[tuple[bytes, bool]]:
        """Blocks in which a line end is one byte, each with whether it was transcoded to UTF-8 to make it so."""
        decoder, shown = None, 0
        steps = range(101 if progress and self._path.stat().st_size > _PROGRESS_BAR_BYTES else 0)
        bar = track(steps, f"Reading {self._path.name}", 100) if steps else iter(steps)
        for index, (block, share) in enumerate(unpacked_blocks(self._path, size)):
            if not index and (found := detect_encoding(block[:65536])) not in ("utf-8", None):
                errors = "replace" if found == "utf-8-sig" else "strict"
                decoder = codecs.getincrementaldecoder(str(found))(errors)
            yield (decoder.decode(block).encode(), True) if decoder else (block, False)
            for _ in range(shown, shown := int(100 * share)):
                next(bar, None)

    def _as_utf8(self, block: bytes, is_utf8: bool) -> bytes:
        """The block in UTF-8, without byte order marks or null bytes."""
        if not block.isascii():
            if not is_utf8 and (self._code_page or not _is_utf8(block)):
                errors = "strict" if self._encoding not in ("utf-8", "cp1252") else "replace"
                block = block.decode(self._encoding, errors).encode()
            block = block.replace(codecs.BOM_UTF8, b"")  # Files that were joined have several.
        return block.replace(b"\x00", b"") if b"\x00" in block else block

    @cached_property
    def _encoding(self) -> str:
        """UTF-8 or a code page, by counting valid and invalid sequences. It may scan the whole file, so is lazy."""
        name, accents, broken = self._path.name, 0, 0
        decoder = codecs.getincrementaldecoder("utf-8")("replace")
        for block, _ in unpacked_blocks(self._path, 1 << 20):
            text = decoder.decode(block)
            if not text.isascii():
                wrong = text.count("\ufffd") - block.count("\ufffd".encode())
                broken += wrong
                accents += len(text) - len(text.encode("ascii", "ignore")) - wrong
            if accents + broken > _ENOUGH_ACCENTS:
                break
        else:
            broken += len(decoder.decode(b"", final=True))
        if broken and self._code_page:
            return self._code_page
        if broken > accents:
            self._notes.inform(f"{name} is not Unicode, and is read as Windows-1252 (see data.encoding).")
            return "cp1252"
        if broken:
            self._notes.warn(f"{name} is read as UTF-8, although {broken} of its bytes are not.")
        return "utf-8"


def _is_utf8(block: bytes) -> bool:
    try:
        block.decode()
    except UnicodeDecodeError:
        return False
    return True
