"""Saved models, as docs/internals/snapshots.md specifies."""

import os
import struct
import zlib
from typing import BinaryIO

from ._assemble import Assembler
from ._model import Model

_MAGIC = b"mirrorstream model "
_FIRST_LINE = _MAGIC + b"1\n"
_LENGTHS, _CHECKSUM = struct.Struct(">II"), struct.Struct(">I")
_STEP = 1 << 20


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a file that `learner train --out` wrote. Any other, or a damaged one, raises ValueError."""
    with open(path, "rb") as file:
        try:
            return _read(file)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None


def _read(file: BinaryIO) -> Model:
    line = file.readline(64)
    if not line.startswith(_MAGIC):
        raise ValueError("not a model saved by `learner train --out`")
    if line != _FIRST_LINE:
        raise ValueError("the saved model has a newer format than this release reads, or was changed as text")
    assembler = Assembler("model")
    while assembler.model is None:
        lengths = _take(file, _LENGTHS.size)
        key, value = (_take(file, size) for size in _LENGTHS.unpack(lengths))
        if _CHECKSUM.pack(zlib.crc32(value, zlib.crc32(lengths + key))) != _take(file, _CHECKSUM.size):
            raise ValueError("the saved model is corrupt: checksum mismatch")
        assembler.add(key, value)
    if file.read(1):
        raise ValueError("the saved model is corrupt: bytes follow its end")
    return assembler.model


def _take(file: BinaryIO, size: int) -> bytes:
    """Read in steps, so that a damaged length reserves no memory."""
    data = bytearray()
    while len(data) < size:
        if not (part := file.read(min(size - len(data), _STEP))):
            raise ValueError("the saved model is cut short")
        data += part
    return bytes(data)
