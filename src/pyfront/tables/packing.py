"""Unpack compressed files and the members of archives, a piece at a time so that a bomb can be stopped."""

import copy
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import PurePosixPath
from typing import IO, Any

import pyarrow as pa

from pyfront.tables.errors import TableError, first_line
from pyfront.tables.limits import MAX_ARCHIVE_MEMBERS
from pyfront.tables.source import Cursor, read_pieces

Pieces = Iterator[bytes]
_PIECE_BYTES = 1 << 18
# zipfile unpacks all that one read takes in, which LZMA can make 7,000 times as long.
_ZIP_PIECE_BYTES = 1 << 13
_XZ_MEMORY = 1 << 28  # four times what `xz -9` needs
_DAMAGE = (OSError, EOFError, ValueError, OverflowError, zlib.error, lzma.LZMAError, pa.ArrowException)


@contextmanager
def damage_as_table_error(what: str) -> Iterator[None]:
    try:
        yield
    except TableError:
        raise
    except RuntimeError as error:  # zipfile's, for a password or a method that it lacks
        cause = "it needs a password" if "password" in str(error) else first_line(error)
        raise TableError(f"the {what} cannot be read ({cause}); unpack it first") from None
    except (*_DAMAGE, zipfile.BadZipFile, tarfile.TarError) as error:
        raise TableError(f"the {what} is damaged or cut short ({first_line(error)})") from None


def decompress(kind: str, file: IO[bytes]) -> Pieces:
    """The content of every stream in a gzip, bzip2, xz or zstd file."""
    stream: Any = Cursor(file)
    with damage_as_table_error(f"{kind} file"):
        if kind == "xz":
            yield from _xz_pieces(stream)
        elif kind == "gzip":
            yield from read_pieces(gzip.GzipFile(fileobj=stream), _PIECE_BYTES)
        else:
            yield from _arrow_pieces(stream, "bz2" if kind == "bzip2" else kind)


def _arrow_pieces(stream: Any, codec: str) -> Pieces:
    with pa.CompressedInputStream(stream, codec) as unpacked:
        yield from read_pieces(unpacked, _PIECE_BYTES)


def _xz_pieces(stream: IO[bytes]) -> Pieces:
    """`lzma.open` takes a damaged second stream for trailing rubbish, and ends there without a word."""
    unpacker = lzma.LZMADecompressor(memlimit=_XZ_MEMORY)
    for data in read_pieces(stream, _PIECE_BYTES):
        while data or not (unpacker.needs_input or unpacker.eof):
            if unpacker.eof:
                if not (data := data.lstrip(b"\0")):  # padding
                    break
                unpacker = lzma.LZMADecompressor(memlimit=_XZ_MEMORY)
            yield unpacker.decompress(data, _PIECE_BYTES)
            data = unpacker.unused_data
    if not unpacker.eof:
        raise EOFError("it ends before its stream does")


def open_zip(file: IO[bytes]) -> zipfile.ZipFile:
    with damage_as_table_error("workbook or zip archive"):
        return zipfile.ZipFile(file)


def zip_pieces(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Pieces:
    with damage_as_table_error("workbook or zip archive"):
        if member.compress_type != zipfile.ZIP_BZIP2:
            yield from read_pieces(archive.open(member), _ZIP_PIECE_BYTES)
            return
        # zipfile would unpack gigabytes from one read of bzip2, so it is asked for the bytes as they are.
        stored: Any = copy.copy(member)
        stored.compress_type, stored.file_size, stored.CRC = zipfile.ZIP_STORED, member.compress_size, None
        yield from _arrow_pieces(archive.open(stored), "bz2")


def _tar_pieces(archive: tarfile.TarFile, member: tarfile.TarInfo) -> Pieces:
    with damage_as_table_error("tar archive"):
        yield from read_pieces(archive.extractfile(member), _PIECE_BYTES)


def members(kind: str, file: IO[bytes]) -> list[tuple[str, Callable[[], Pieces]]]:
    """The name and the content of each file in a zip or tar archive, but for those that a system hides."""
    found: list[tuple[str, Callable[[], Pieces]]]
    if kind == "zip":
        zipped = open_zip(file)
        files = (each for each in zipped.infolist() if not each.filename.endswith("/"))
        found = [(each.filename, partial(zip_pieces, zipped, each)) for each in files]
        count = len(found)
    else:
        with damage_as_table_error("tar archive"):
            file.seek(0)
            tarred = tarfile.TarFile(fileobj=file)
            entries = list(islice(tarred, MAX_ARCHIVE_MEMBERS + 1))
        found = [(each.name, partial(_tar_pieces, tarred, each)) for each in entries if each.isfile()]
        count = len(entries)
    if count > MAX_ARCHIVE_MEMBERS:
        raise TableError(f"the archive has over the limit of {MAX_ARCHIVE_MEMBERS:,} files; unpack it first")
    return [(name, read) for name, read in found if not _is_hidden(PurePosixPath(name))]


def _is_hidden(path: PurePosixPath) -> bool:
    return path.name.startswith((".", "~$")) or "__MACOSX" in path.parts
