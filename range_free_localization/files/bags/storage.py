"""Find a bag's storage files, and make readable those that are packed or were cut off."""

import io
import logging
import shutil
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from ...model.errors import InputError

ROS2, ROS1, PACKED = (".mcap", ".db3"), ".bag", ".zstd"
ZSTD_MARK, MCAP_MARK = b"\x28\xb5\x2f\xfd", b"\x89MCAP0\r\n"

# An MCAP file is a mark, records and the mark again. A record is an opcode, a size and a content.
HEADER, FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK = range(1, 7)
_RECORD = struct.Struct("<BQ")

_log = logging.getLogger(__name__)


def storage_of(path: Path, scratch: Path, wanted: Callable[[str, str], object]) -> list[Path]:
    """What rosbags is to open. Copies go to `scratch`, perhaps with only the `wanted` topics."""
    path = path.parent if path.name == "metadata.yaml" else path
    files = _files_in(path) if path.is_dir() else [path]
    if (path / "metadata.yaml").exists() and not any(map(_is_cut_off, files)):
        return [path]
    if not files:
        raise InputError(f"{path} is a folder, but not a bag; name a file in it, such as links.csv")
    unpacked = (_unpacked(file, scratch) if file.suffix == PACKED else file for file in files)
    return [_salvaged(file, scratch, wanted) if _is_cut_off(file) else file for file in unpacked]


def unpacked_message(data: bytes) -> bytes:
    """Only the metadata says that each message is packed, and a killed recorder writes none."""
    return bytes(_zstd().decompress(data)) if data[:4] == ZSTD_MARK else data


def _files_in(folder: Path) -> list[Path]:
    """A player leaves an unpacked copy beside a packed file, and only one of them counts."""
    plain = [file for suffix in ROS2 for file in folder.glob(f"*{suffix}")]
    packed = [file for suffix in ROS2 for file in folder.glob(f"*{suffix}{PACKED}")]
    files = plain + [file for file in packed if file.with_suffix("") not in plain]
    for unfinished in [] if files else sorted(folder.glob(f"*{ROS1}.active")):
        _log.warning(f"not reading {unfinished}: repair it with rosbag reindex, and drop .active")
    return sorted(files or folder.glob(f"*{ROS1}"))


def _unpacked(file: Path, scratch: Path) -> Path:
    with _zstd().open(file) as source, (scratch / file.stem).open("wb") as copy:
        shutil.copyfileobj(source, copy)
    return scratch / file.stem


def _is_cut_off(file: Path) -> bool:
    if file.suffix != ".mcap":
        return False
    with file.open("rb") as content:
        start, end = content.read(len(MCAP_MARK)), content.seek(0, io.SEEK_END)
        content.seek(max(end - len(MCAP_MARK), len(start)))
        return MCAP_MARK.startswith(start) and content.read() != MCAP_MARK


def _salvaged(file: Path, scratch: Path, wanted: Callable[[str, str], object]) -> Path:
    """A copy with every whole message. It has no index, so they must be in order of time."""
    types: dict[bytes, str] = {}
    channels: set[bytes] = set()
    definitions = {(HEADER, b""): b"\4\0\0\0ros2\0\0\0\0"}
    messages: list[bytes] = []
    with file.open("rb") as source:
        end = _written(source)
        source.seek(len(MCAP_MARK))
        for opcode, content in _records(source, end):
            key = content[:2]
            if opcode == SCHEMA:
                types[key], definitions[opcode, key] = _text(content, 2), content
            elif opcode == CHANNEL and wanted(_text(content, 4), types.get(content[2:4], "")):
                definitions[opcode, key] = content
                channels.add(key)
            elif opcode == MESSAGE and key in channels:
                messages.append(content)
    _log.warning(f"{file.name} was cut off; reading the {len(messages):,} messages before the cut")
    messages.sort(key=lambda content: struct.unpack_from("<Q", content, 6))
    records = [(opcode, content) for (opcode, _), content in definitions.items()]
    records += [*((MESSAGE, content) for content in messages), (FOOTER, bytes(20))]
    with (copy := scratch / f"salvaged-{file.name}").open("wb") as whole:
        whole.write(MCAP_MARK)
        whole.writelines(_RECORD.pack(op, len(content)) + content for op, content in records)
        whole.write(MCAP_MARK)
    return copy


def _written(source: IO[bytes]) -> int:
    """Its size, less any zeros at the end: a power cut leaves them in place of what it lost."""
    end = source.seek(0, io.SEEK_END)
    while end:
        start = source.seek(max(end - io.DEFAULT_BUFFER_SIZE, 0))
        if size := len(source.read(end - start).rstrip(b"\0")):
            return start + size
        end = start
    return 0


def _records(source: IO[bytes], end: int) -> Iterator[tuple[int, bytes]]:
    """Those that are whole before `end`, also from within a chunk that is not."""
    while source.tell() + _RECORD.size <= end:
        opcode, size = _RECORD.unpack(source.read(_RECORD.size))
        content = source.read(min(size, end - source.tell()))
        if opcode == CHUNK:
            with suppress(struct.error):  # It ends within its own fields.
                inner = _chunk_content(content, whole=len(content) == size)
                yield from _records(io.BytesIO(inner), len(inner))
        elif len(content) == size:
            yield opcode, content


def _chunk_content(chunk: bytes, whole: bool) -> bytes:
    from rosbags.rosbag2.storage_mcap import DECOMPRESSORS

    (size,), compression = struct.unpack_from("<Q", chunk, 16), _text(chunk, 28)
    data = chunk[40 + len(compression) :]
    if compression == "zstd":
        return bytes(_zstd().ZstdDecompressor().decompress(data, size))
    return DECOMPRESSORS[compression](data, size) if whole or not compression else b""


def _text(content: bytes, offset: int) -> str:
    (size,) = struct.unpack_from("<I", content, offset)
    return content[offset + 4 : offset + 4 + size].decode()


def _zstd() -> Any:
    """Before Python 3.14, it comes with rosbags."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd
