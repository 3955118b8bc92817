"""A large text file as blocks of whole lines in UTF-8, in any encoding, plain or in gzip, bzip2, xz, zstd or zip."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from functools import cached_property
from io import BufferedReader
from pathlib import Path
from typing import IO, cast

import pyarrow as pa

from mobility.compute.progress import track
from mobility.errors import InputError, listing
from mobility.files.tables.limits import require_compression_ratio, require_row_size
from mobility.files.tables.options import TABLE_SUFFIXES, TableOptions
from mobility.files.text import detect_encoding

_ENOUGH_ACCENTS = 10_000
_PROGRESS_BAR_BYTES = 10_000_000
ZIP_MAGIC = b"PK\x03\x04"
# The first bytes of each format, and what opens it.
_DECOMPRESSORS: dict[bytes, Callable[[BufferedReader], object]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_HIDDEN = re.compile(r"(^|/)(\.|__MACOSX|$)")
_README = re.compile(r"read_?-?me|licen[cs]e|copying", re.IGNORECASE)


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
        for index, (block, share) in enumerate(_unpacked_blocks(self._path, size)):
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
        for block, _ in _unpacked_blocks(self._path, 1 << 20):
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


def _unpacked_blocks(path: Path, size: int) -> Generator[tuple[bytes, float], None, None]:
    """The content in blocks of `size` bytes, each with the share of the file that has been read."""
    packed, unpacked = max(path.stat().st_size, 1), 0
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        stream = _open_unpacked(path, file, stack)
        while block := stream.read(size):
            unpacked, share = unpacked + len(block), file.tell() / packed
            require_compression_ratio(str(path), packed, unpacked / share)  # Extrapolated, to refuse early.
            yield block, share


def _open_unpacked(path: Path, file: BufferedReader, stack: ExitStack) -> IO[bytes]:
    """A stream of the file's unpacked bytes. The format is found by content, as downloads are often misnamed."""
    magic = file.read(10)
    file.seek(0)
    if magic.startswith(ZIP_MAGIC):
        archive = stack.enter_context(zipfile.ZipFile(file))
        return stack.enter_context(archive.open(_only_table(path, archive)))
    for pattern, decompress in _DECOMPRESSORS.items():
        if re.match(pattern, magic):
            return stack.enter_context(cast("IO[bytes]", decompress(file)))
    return file


def _only_table(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    """The one table in a zip archive, ignoring hidden files, READMEs and licences."""
    names = [name for name in archive.namelist() if not _HIDDEN.search(name)]
    tables = [name for name in names if name.lower().endswith(TABLE_SUFFIXES) and not _README.search(name)]
    if len(names) != 1 and len(tables) != 1:
        raise InputError(f"{path} holds {listing(names)}, not one table. Unpack it first.")
    member = archive.getinfo((tables or names)[0])
    if member.flag_bits & 1:
        raise InputError(f"{path} is locked with a password. Unpack it first.")
    require_compression_ratio(str(path), member.compress_size, member.file_size)
    return member
