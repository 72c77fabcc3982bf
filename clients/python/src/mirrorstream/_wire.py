"""The two wire formats of an event, JSON and msgpack."""

import codecs
import json
import re
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID

import msgpack

from ._errors import EventError

MAX_BYTES = 4 << 20
MAX_DEPTH = 64

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
# The years 1 to 9999, less a day at each end, so that no zone's clock leaves them.
FIRST_SECOND, LAST_SECOND = -62135596800 + 86400, 253402300799 - 86400

# Bytes that are not UTF-8 are decoded as surrogates, so this finds them and halves of pairs alike.
_BROKEN = re.compile("[\ud800-\udfff]+")
codecs.register_error("mirrorstream.repair", lambda error: ("\ufffd".encode(), error.end))


class Members(list[tuple[object, object]]):
    """The members of a map in order, with any repeated keys."""

    def get(self, key: str) -> object:
        """Return the first value of a key, or None."""
        return next((value for name, value in self if name == key), None)


class _Extension(NamedTuple):
    """A msgpack extension other than the timestamp. The library's own class refuses some codes."""

    code: int
    data: bytes


def too_deep() -> EventError:
    return EventError("too_large", f"the event nests deeper than {MAX_DEPTH} levels")


def pack(event: Mapping[str, object]) -> bytes:
    """Encode an event as msgpack."""
    try:
        try:
            record: bytes = msgpack.packb(event, default=_packable)
        except UnicodeError:
            record = msgpack.packb(event, default=_packable, unicode_errors="mirrorstream.repair")
    except EventError:
        raise
    except (ValueError, RecursionError):
        raise too_deep() from None
    return record


def native(value: Any) -> Any:
    """Return a value of NumPy or pandas as Python's own, with None for what they call missing."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if not hasattr(value, "tolist"):
        return value
    dtype = getattr(value, "dtype", None)
    if type(dtype).__module__.startswith("numpy") and dtype is not None:
        # Left as they are, nanoseconds would come out as bare integers, and long doubles not at all.
        if dtype.kind in "mM" and dtype.name.endswith("[ns]"):
            value = value.astype(dtype.name.replace("[ns]", "[us]"))
        elif dtype.kind == "f":
            value = value.astype(float)
    return value.tolist()


def _packable(value: Any) -> object:
    """Convert a value that msgpack does not know."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, int | Decimal):  # an int comes here only if it is past 64 bits
        return None if Decimal(value).is_nan() else float(Decimal(value))
    value = native(value)
    if isinstance(value, date):
        return _date_text(value)
    if isinstance(value, time | UUID):
        return str(value)
    if value is None or isinstance(value, int | float | str | bytes | list):
        return value
    raise EventError(
        "value",
        f"a {type(value).__name__} is no event value; send a number, a string, a date, a list or a dict",
    )


def _date_text(value: date) -> str:
    if not isinstance(value, datetime) or (offset := value.utcoffset()) is None:
        return value.isoformat()
    try:
        return _instant_text(value - offset, value.microsecond * 1000)
    except OverflowError:  # datetime.min or datetime.max
        return value.isoformat()


def _instant_text(utc: datetime, nanoseconds: int) -> str:
    return utc.isoformat()[:19] + f".{nanoseconds:09}".rstrip("0").rstrip(".") + "Z"


def parse(record: bytes) -> Members:
    """Decode a record of either format."""
    if not record:
        raise EventError("empty", "the record is empty")
    if len(record) > MAX_BYTES:
        raise EventError("too_large", f"the record has {len(record)} bytes; the limit is {MAX_BYTES}")
    try:
        if record[0] & 0xF0 == 0x80 or record[0] in b"\xde\xdf":
            event = _parse_msgpack(record)
        elif record.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
            event = _parse_json(record)
        else:
            event = None
    except EventError:
        raise
    except (RecursionError, msgpack.StackError):
        raise too_deep() from None
    except ValueError as error:
        raise EventError("malformed", str(error) or type(error).__name__) from None
    if not isinstance(event, Members):
        raise _foreign_format(record)
    return event


def _parse_msgpack(record: bytes, errors: str | None = None) -> object:
    try:
        event = msgpack.unpackb(
            record,
            object_pairs_hook=Members,
            strict_map_key=False,
            ext_hook=_Extension,
            unicode_errors=errors,
        )
    except UnicodeError:
        return plain(_parse_msgpack(record, "surrogateescape"), 0)
    return event


def _parse_json(record: bytes) -> object:
    try:
        text, suspect = record.decode("utf-8-sig"), b"\\ud" in record or b"\\uD" in record
    except UnicodeError:
        text, suspect = record.decode("utf-8-sig", "surrogateescape"), True
    event = _JSON.decode(text)
    return plain(event, 0) if suspect else event


def embedded(text: str, path: str, depth: int) -> object:
    """Return the object, list or None that a string holds as JSON, or else the string."""
    bare = text.lstrip(" \t\r\n")
    if not bare.startswith(("{", "[")):
        return None if bare in ("", "null") else text
    try:
        value = _JSON.decode(bare)
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise EventError("malformed", f"in the string {path!r:.80}: {error}") from None
    return plain(value, depth)


def plain(value: Any, depth: int) -> Any:
    """Return a parsed value as clean JSON would hold it: keys, bytes and timestamps as valid text."""
    if isinstance(value, bytes):
        value = value.decode(errors="surrogateescape")
    if isinstance(value, str):
        return value if value.isascii() else _BROKEN.sub("\ufffd", value)
    if isinstance(value, msgpack.Timestamp) and FIRST_SECOND <= value.seconds <= LAST_SECOND:
        return _instant_text(EPOCH + timedelta(seconds=value.seconds), value.nanoseconds)
    if not isinstance(value, list):
        return value
    if depth == MAX_DEPTH:
        raise too_deep()
    if isinstance(value, Members):
        return Members((key_text(key), plain(item, depth + 1)) for key, item in value)
    return [plain(item, depth + 1) for item in value]


def key_text(key: object) -> str:
    text = str(key) if type(key) is int else plain(key, 0)
    if not isinstance(text, str):
        raise EventError("malformed", f"the key {key!r:.40} is neither a string nor an integer")
    return text


def integer(digits: str) -> int | float:
    if digits != "-0" and len(digits) <= 20 and -(2**63) <= (value := int(digits)) < 2**64:
        return value
    return float(digits)


_JSON = json.JSONDecoder(object_pairs_hook=Members, parse_int=integer)


def _foreign_format(record: bytes) -> EventError:
    confluent = record[0] == 0 and len(record) >= 5 and not record.startswith(b"\0{")
    glue = record.startswith((b"\x03\x00", b"\x03\x05")) and len(record) >= 18
    if confluent or glue or record.startswith((b"\xc3\x01", b"Obj\x01")):
        return EventError("registry_framing", "the record has a schema registry or Avro header")
    return EventError(
        "malformed", f"the record is neither a JSON object nor a msgpack map: it starts with {record[:16]!r}"
    )
