"""Splitting text into words, by the fixed tables of docs/internals/event-rules.md."""

import re

_SEPARATORS = (
    r"\x00-/:-@\[-`{-\xbf\xd7\xf7\u060c\u061f\u0964\u0965"
    r"\u2000-\u206f\u3000-\u303f\ufe00-\ufe0f\ufeff-\uff0f\uff1a-\uff20"
)
_LONERS = r"\u20a0-\u20cf\u2190-\u2bff\u3400-\u9fff\U0001f000-\U0001faff"
_WORD = re.compile(f"[{_LONERS}]|[^{_SEPARATORS}{_LONERS}]+")

_SMALL_LETTERS = {
    capital: capital + shift
    for first, last, step, shift in [
        (0x41, 0x5A, 1, 0x20),
        (0xC0, 0xD6, 1, 0x20),
        (0xD8, 0xDE, 1, 0x20),
        (0x100, 0x12E, 2, 1),
        (0x132, 0x136, 2, 1),
        (0x139, 0x147, 2, 1),
        (0x14A, 0x176, 2, 1),
        (0x179, 0x17D, 2, 1),
        (0x391, 0x3A9, 1, 0x20),
        (0x400, 0x40F, 1, 0x50),
        (0x410, 0x42F, 1, 0x20),
    ]
    for capital in range(first, last + 1, step)
}


def words(text: str) -> list[str]:
    return _WORD.findall(text.translate(_SMALL_LETTERS))
