"""The mistakes of an app that sends its events in another shape than the learner got."""

import math
from collections.abc import Container, Sequence
from decimal import Decimal

from ._types import NUMERAL

MAX_WARNINGS = 5
_NOTHING_KNOWN = "no feature of the event is known to the model; "
_ESCAPES = dict(zip('\a\b\f\n\r\t\v"\\', 'abfnrtv"\\', strict=True))


def warnings(
    sent: Sequence[tuple[str, float]], known: Container[str], times: Container[str]
) -> tuple[str, ...]:
    """Judge the features that stand in a record. A new category is no mistake."""
    if not sent:
        return (_NOTHING_KNOWN + "it has none, or all are 0 or missing",)
    found: list[str] = []
    any_known = False
    for name, value in sent:
        if name in known:
            any_known = True
        elif len(found) < MAX_WARNINGS and (text := _mistyped(name, value, known, times)):
            found.append(text)
    if not any_known:
        found.append(f"{_NOTHING_KNOWN}its first is {_quote(sent[0][0])}")
    return tuple(found)


def _mistyped(name: str, value: float, known: Container[str], times: Container[str]) -> str | None:
    field, sign, text = name.partition("=")
    if field in times:
        return f"{_quote(field)} is no time that LEARNER_TIME_FIELDS can read"
    if not sign:
        if (
            value.is_integer()
            and f"{name}={int(value if abs(value) < 2**53 else Decimal(repr(value)))}" in known
        ):
            return f"{_quote(name)} is a number, but the model knows it as a string"
    elif field in known or field + ".0" in known:  # the field may be a list
        text = text.strip(" ")
        if NUMERAL.fullmatch(text) and math.isfinite(float(text)):
            return f"{_quote(field)} is a number in a string, but the model knows it as a number"
        if field in known:
            return f"{_quote(field)} is a string, but the model knows it as a number"
    return None


def _quote(name: str) -> str:
    """Quote as Go's %.80q does, so that a warning reads the same from every follower."""
    return '"' + "".join(map(_escape, name[:80])) + '"'


def _escape(char: str) -> str:
    if char in _ESCAPES:
        return "\\" + _ESCAPES[char]
    if char.isprintable():
        return char
    code = ord(char)
    return f"\\x{code:02x}" if code < 0x80 else f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"
