"""The bytes of a file, whether it is plain or packed with gzip, bzip2, xz, Zstandard or zip."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Generator
from contextlib import ExitStack
from io import BufferedReader
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from mobility.errors import InputError, listing
from mobility.files.tables.limits import require_packing
from mobility.files.tables.options import TABLE_SUFFIXES

ZIP_MARK = b"PK\x03\x04"
_BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")
_HIDDEN = re.compile(r"(^|/)(\.|__MACOSX|$)")
_NOTES = re.compile(r"read_?-?me|licen[cs]e|copying", re.IGNORECASE)


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def unpacked_blocks(path: Path, size: int) -> Generator[tuple[bytes, float], None, None]:
    """The content in blocks of `size` bytes, each with the share of the file that has been read."""
    packed, unpacked = max(path.stat().st_size, 1), 0
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        stream = _unpacking(path, file, stack)
        while block := stream.read(size):
            unpacked, share = unpacked + len(block), file.tell() / packed
            require_packing(str(path), packed, unpacked / share)  # Projected, so that the refusal is early.
            yield block, share


def _unpacking(path: Path, file: BufferedReader, stack: ExitStack) -> _Readable:
    """Told by content, since downloads are often misnamed."""
    mark = file.read(10)
    file.seek(0)
    if mark.startswith(ZIP_MARK):
        archive = stack.enter_context(zipfile.ZipFile(file))
        return stack.enter_context(archive.open(_only_table(path, archive)))
    if mark.startswith(b"\x1f\x8b"):
        return stack.enter_context(gzip.open(file))
    if _BZIP2.match(mark):
        return stack.enter_context(bz2.open(file))
    if mark.startswith(b"\xfd7zXZ"):
        return stack.enter_context(lzma.open(file))
    if mark.startswith(b"\x28\xb5\x2f\xfd"):
        return stack.enter_context(pa.CompressedInputStream(file, "zstd"))
    return file


def _only_table(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    names = [name for name in archive.namelist() if not _HIDDEN.search(name)]
    tables = [name for name in names if name.lower().endswith(TABLE_SUFFIXES) and not _NOTES.search(name)]
    if len(names) != 1 and len(tables) != 1:
        raise InputError(f"{path} holds {listing(names)}, not one table. Unpack it first.")
    member = archive.getinfo((tables or names)[0])
    if member.flag_bits & 1:
        raise InputError(f"{path} is locked with a password. Unpack it first.")
    require_packing(str(path), member.compress_size, member.file_size)
    return member
