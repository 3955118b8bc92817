"""The bytes of a file, whether it is plain or packed with gzip, bzip2, xz, Zstandard or zip."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Generator
from contextlib import ExitStack
from io import BufferedReader
from pathlib import Path
from typing import IO, cast

import pyarrow as pa

from mobility.errors import InputError, listing
from mobility.files.tables.limits import require_compression_ratio
from mobility.files.tables.options import TABLE_SUFFIXES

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


def unpacked_blocks(path: Path, size: int) -> Generator[tuple[bytes, float], None, None]:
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
