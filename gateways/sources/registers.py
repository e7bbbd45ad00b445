"""Numbers in Modbus registers, and the signs that they are being misread."""

import math
import re
import struct
from collections.abc import Sequence
from itertools import pairwise
from typing import Final, NamedTuple, Self

from ...schemas.settings.source import SourceSettings, Tag

_CODES: Final = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "float32": "f",
    "float64": "d",
}
SMOOTHER: Final = 30.0  # our choice


class Register(NamedTuple):
    table: str
    address: int
    """As sent, from 0."""
    type: str
    low_first: bool

    @classmethod
    def of(cls, tag: Tag, source: SourceSettings) -> Self:
        """Raises ValueError."""
        found = re.fullmatch(r"(?:(holding|input):)?([0-9]{1,9})", str(tag.address))
        if not found:
            raise ValueError(f'{tag.address!r} is no register. Write it as 100 or "input:100"')
        if (kind := tag.type or source.type) is None:
            raise ValueError(f"Modbus does not say what it holds. Set type: {', '.join(_CODES)}")
        low_first = (tag.word_order or source.word_order) == "low_first"
        own = cls(found[1] or "holding", int(found[2]) - source.first_address, kind, low_first)
        if own.address < 0 or own.end > 2**16:
            raise ValueError(f"there is no register {tag.address}. {own.hint()}")
        return own

    @property
    def end(self) -> int:
        return self.address + struct.calcsize(_CODES[self.type]) // 2

    def hint(self) -> str:
        if numbered := re.fullmatch(r"([34])([0-9]{4,5})", str(self.address)):
            table = "input" if numbered[1] == "3" else "holding"
            return (
                f'If the manual means it, write "{table}:{int(numbered[2])}" with first_address = 1'
            )
        return 'Check first_address (0 or 1), and whether it is "input:" or "holding:"'

    def decode(self, words: Sequence[int]) -> float:
        data = struct.pack(f">{len(words)}H", *(words[::-1] if self.low_first else words))
        return struct.unpack(f">{_CODES[self.type]}", data)[0]

    def encode(self, raw: float) -> list[int]:
        """Raises ValueError."""
        try:
            data = struct.pack(f">{_CODES[self.type]}", raw if "float" in self.type else round(raw))
        except (struct.error, OverflowError):
            raise ValueError(f"{raw:g} does not fit in {self.type}") from None
        words = list(struct.unpack(f">{len(data) // 2}H", data))
        return words[::-1] if self.low_first else words

    def harmless(self, raw: float) -> float:
        """Near ``raw``, and next to nothing if the words are taken in the other order."""
        words = self._replace(low_first=False).encode(raw)
        if len(words) > 1 and "int" in self.type:
            return math.nan
        upper = words[: max(len(words) // 2, 1)]
        return self._replace(low_first=False).decode(upper + [0] * (len(words) - len(upper)))

    def misreading(self, readings: Sequence[Sequence[int]], turn: float | None = None) -> str:
        """What to change, if consecutive readings make no sense. An angle wraps at ``turn``."""
        swapped = self._replace(low_first=not self.low_first)
        order = f'Set word_order = "{"high" if self.low_first else "low"}_first".'
        if "float" in self.type:
            if self._absurd(readings) < 0.3:
                return ""
            shifted = "Check its type, and first_address (0 or 1)."
            return f"its values are absurd. {order if swapped._absurd(readings) < 0.1 else shifted}"
        other = self._replace(type=self.type[1:] if self.type[0] == "u" else f"u{self.type}")
        own = self._steps(readings, turn)
        for reading, remedy in ((other, f'Set type = "{other.type}".'), (swapped, order)):
            largest = max(reading._steps(readings, turn), default=0)
            # One leap may be a code for no value. An angle has none, and leaps only once a turn.
            least = max(5 * largest, turn / 12) if turn else max(SMOOTHER * largest, 2**14)
            if sum(step > least for step in own) >= 2 - bool(turn):
                return f"its values leap about. {remedy}"
        return ""

    def _absurd(self, readings: Sequence[Sequence[int]]) -> float:
        sizes = [abs(self.decode(words)) for words in readings]
        # A filter's output may die away to next to nothing, but it does so smoothly.
        wild = (0 < new < 1e-12 and not old / 1e3 < new < old * 1e3 for old, new in pairwise(sizes))
        stray = (0 < size < 1e-38 or size > 1e10 for size in sizes[1:])
        return sum(map(max, wild, stray)) / len(sizes)

    def _steps(self, readings: Sequence[Sequence[int]], turn: float | None) -> list[float]:
        steps = [b - a for a, b in pairwise(map(self.decode, readings))]
        return [abs((step + turn / 2) % turn - turn / 2 if turn else step) for step in steps]
