"""Damaged streams: keep the pictures so far, and wait for an IDR picture, which depends on nothing lost."""

from dataclasses import dataclass

from ..bitstream.nal import NalType, NalUnit
from ..errors import DamagedStream, FilterError, MinicodecError, UnsupportedStream
from .units import ParsedPicture, UnitParser


@dataclass
class Damage:
    """A stretch of the stream that gave no pictures."""

    after: int  # how many pictures had been decoded
    cause: str
    resumed: bool = False  # at a later IDR picture

    def __str__(self) -> str:
        outcome = "resumed at the next IDR picture" if self.resumed else "found no IDR picture to resume at"
        return f"The stream is damaged after {self.after} pictures ({self.cause}); decoding {outcome}."


class Recovery:
    """Wherever `count` appears, it is the number of pictures decoded so far."""

    def __init__(self, parser: UnitParser, damage: list[Damage]) -> None:
        self.parser, self.damage = parser, damage
        self.waiting_since: MinicodecError | None = None

    def is_damage(self, error: MinicodecError, count: int) -> bool:
        """If a stream calls itself Baseline and then asks for more, some bits have probably changed."""
        if isinstance(error, DamagedStream | FilterError):
            return isinstance(error, DamagedStream)
        return bool(self.parser.promises_baseline and (count or isinstance(error, UnsupportedStream)))

    def note(self, error: MinicodecError, count: int) -> None:
        self.parser.lose_sync()
        if not self.waiting_since:
            self.waiting_since = error
            self.damage.append(Damage(count, str(error).rstrip(".")))

    def passes_over(self, unit: NalUnit) -> bool:
        if self.waiting_since and self.parser.is_slice(unit) and not self.parser.is_idr(unit):
            self.parser.lose_sync()
            return True
        return False

    def decoded(self, parsed: ParsedPicture, count: int) -> None:
        if self.waiting_since:
            self.damage[-1].resumed, self.waiting_since = True, None
        # Only an extension's IDR picture shows that the units before it were slices, and not someone else's.
        elif parsed.header.is_idr and parsed.sequence.is_extension:
            strays = [unit for unit in parsed.units if unit.type == NalType.EXTENSION_SLICE]
            if strays:
                self.damage.append(Damage(count, "the stream starts without an IDR picture", resumed=True))

    def finish(self, count: int) -> None:
        """At the end of the stream."""
        if self.parser.picture:
            self.note(DamagedStream("its last picture is cut short"), count)
        if count:
            return
        if isinstance(self.waiting_since, UnsupportedStream):
            self.damage.pop()  # it was no damage after all
            raise self.waiting_since
        cause = f": {self.damage[-1].cause}" if self.waiting_since else ""
        raise DamagedStream(f"No picture could be decoded{cause}. Check that this is a whole H.264 stream.")
