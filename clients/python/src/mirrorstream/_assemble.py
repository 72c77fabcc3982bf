"""How the records of a model topic become models, as docs/internals/snapshots.md specifies."""

import math
import re
import zlib
from contextlib import suppress
from typing import Any

import msgpack

from ._errors import SnapshotError
from ._features import Schema
from ._model import Model
from ._prediction import LOSSES
from ._trees import Forest
from ._weights import Weights, decode_chunk

NEWEST_FORMAT = 2
MAX_PENDING = 3


class Assembler:
    """Turns records, in log order, into whole models with rising versions."""

    def __init__(self, name: str) -> None:
        self.missed = 0
        """The newest version that was dropped for want of a chunk or of its base."""
        self._key = re.compile(re.escape(name.encode()) + rb"/(\d{1,20})/(\d{1,9}|manifest)")
        self._pending: dict[int, dict[int, bytes]] = {}
        self._model: Model | None = None
        self._handed_out = False

    @property
    def model(self) -> Model | None:
        """The newest model. One that nobody asked for is overwritten by the next delta, and not copied."""
        self._handed_out = True
        return self._model

    def add(self, key: bytes | None, value: bytes | None) -> None:
        """Take the next record. After a SnapshotError, later snapshots are still assembled."""
        match = self._key.fullmatch(key or b"")
        if not match:
            return
        version, part = int(match[1]), match[2]
        if self._model and version <= self._model.version:
            return
        if not value:
            self._pending.pop(version, None)
        elif part != b"manifest":
            self._pending.setdefault(version, {})[int(part)] = value
            if len(self._pending) > MAX_PENDING:
                del self._pending[min(self._pending)]
        else:
            try:
                self._assemble(version, msgpack.unpackb(value), self._pending.pop(version, {}))
            except (ValueError, TypeError, KeyError, AttributeError) as error:
                raise SnapshotError(f"snapshot {version} is unusable: {error!r}") from error

    def _assemble(self, version: int, manifest: dict[str, Any], chunks: dict[int, bytes]) -> None:
        if manifest["format"] not in range(1, NEWEST_FORMAT + 1):
            raise ValueError(
                f"it has format {manifest['format']}, above {NEWEST_FORMAT}: upgrade this package"
            )
        if manifest["loss"] not in LOSSES:
            raise ValueError(
                f"this release does not know its loss {manifest['loss']!r}: upgrade this package"
            )
        schema = Schema(manifest["schema"])
        if manifest["version"] != version:
            raise ValueError(f"its manifest names version {manifest['version']}")
        base = self._model if self._model and self._model.version == manifest["base"] else None
        if len(chunks) < len(manifest["checksums"]) or (manifest["base"] and not base):
            self.missed = max(self.missed, version)
            return
        classes, bias = tuple(manifest["classes"]), tuple(manifest["bias"])
        if base and base.classes != classes:
            raise ValueError("a delta changes the classes")
        width = max(1, len(classes))
        if len(bias) != width or not all(map(math.isfinite, bias)):
            raise ValueError(f"the bias should be {width} finite number(s), not {bias!r:.80}")

        trees, tree_chunks, weight_chunks = manifest.get("trees"), [], []
        for number, checksum in enumerate(manifest["checksums"]):
            if zlib.crc32(chunks.get(number, b"")) != checksum:
                raise ValueError(f"chunk {number} fails its checksum")
            if trees is not None and len(manifest["checksums"]) - number <= trees["chunks"]:
                tree_chunks.append(chunks[number])
            else:
                weight_chunks.append(decode_chunk(chunks[number], len(classes)))
        forest = None if trees is None else Forest(trees, tree_chunks, base._forest if base else None, width)
        events, created = manifest["events"], manifest["created_ms"] / 1000

        # Patching changes what the base holds, so nothing may fail after it.
        if base:
            weights = base.weights.patched(weight_chunks, in_place=not self._handed_out)
        else:
            weights = Weights.of(width, weight_chunks)
        self._model = Model(
            version=version,
            events=events,
            created=created,
            loss=manifest["loss"],
            classes=classes,
            bias=bias,
            weights=weights,
            _schema=schema,
            _forest=forest,
            _means=_means(manifest.get("effects")) if forest is not None else (),
        )
        self._handed_out = False
        self._pending = {newer: held for newer, held in self._pending.items() if newer > version}


def _means(effects: Any) -> tuple[tuple[str, float], ...]:
    """Return what explanations are measured from. A model scores as well without."""
    with suppress(TypeError, KeyError):
        means = tuple((entry["name"], entry["mean"]) for entry in effects["means"])
        if effects["events"] > 0 and all(isinstance(n, str) and math.isfinite(mean) for n, mean in means):
            return means
    return ()
