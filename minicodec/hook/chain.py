"""Running filters one after another, in the loop or after it, on the encoder's side or the decoder's."""

import binascii
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from bitstring import Bits, Reader

from ..errors import FilterError
from ..picture import Picture
from .context import Context, for_filters, read_only
from .contract import Filter


@dataclass
class FilterRun:
    """What one filter did to one picture."""

    name: str  # numbered if it repeats: wiener, wiener#2
    picture: Picture  # its output, at the coded size
    message: Any
    bits: Bits  # the message as sent; empty if the slice header carries it
    reports: dict[str, Any]
    seconds: float  # of CPU time


Sent = tuple[Any, Bits]  # a message, and its bits


class Chain:
    """Some filters, with the state that each keeps from one picture to the next."""

    def __init__(
        self, filters: Sequence[Filter], *, in_loop: bool = False, after: Sequence[str] = ()
    ) -> None:
        """`after` names the filters that run before this chain, so that repeats get their numbers."""
        self.filters = list(filters)
        self.uses_slice_header = in_loop and bool(filters) and filters[0].is_standard
        self.extras = self.filters[1 if self.uses_slice_header else 0 :]  # what plain H.264 cannot express
        self.names = _numbered([*after, *(each.name for each in filters)])[len(after) :]
        self.restart()

    def restart(self) -> None:
        """At an IDR picture, where a decoder may join."""
        self.states: list[Any] = [None] * len(self.filters)
        self.checksum = 0  # CRC-16 of every output since then

    def send(self, picture: Picture, original: Picture, context: Context) -> list[FilterRun]:
        """The encoder's side: design each message, write it, and apply it *as read back*."""
        original = for_filters(original) if any(each.sends for each in self.filters) else original

        def design(index: int, picture: Picture) -> Sent:
            each = self.filters[index]
            message = each.design(picture, original, context, self.states[index])
            if index == 0 and self.uses_slice_header:
                _put_in_slice_header(message, context)
                return None, Bits()
            reader = Reader(bits := each.write(message, context))
            message = each.read(reader, context)
            if not reader.at_end:
                raise FilterError(
                    f"The filter {each.name} failed on picture {context.number}: `write` made {len(bits)} bits "
                    f"and `read` took {reader.pos}. Make them agree."
                )
            return message, bits

        return self._run(picture, context, design)

    def receive(self, picture: Picture, messages: Sequence[Sent], context: Context) -> list[FilterRun]:
        """The decoder's side, with a message for each filter."""
        return self._run(picture, context, lambda index, _: messages[index])

    def _run(
        self, picture: Picture, context: Context, message_for: Callable[[int, Picture], Sent]
    ) -> list[FilterRun]:
        runs = []
        for index, each in enumerate(self.filters):
            started = time.process_time()
            picture = for_filters(picture)
            message, bits = message_for(index, picture) if each.sends else (None, Bits())
            picture, self.states[index] = each.apply(picture, message, context, self.states[index])
            output, seconds = picture.astype(np.uint8), time.process_time() - started
            runs.append(FilterRun(self.names[index], output, message, bits, context._take_reports(), seconds))
        if self.extras:
            self.checksum = binascii.crc_hqx(runs[-1].picture.tobytes(), self.checksum)
        return runs


def _numbered(names: list[str]) -> list[str]:
    """wiener, bias, wiener becomes wiener, bias, wiener#2."""
    turns: Counter[str] = Counter()
    numbered = []
    for name in (name.partition("#")[0] for name in names):
        turns[name] += 1
        numbered.append(f"{name}#{turns[name]}" if turns[name] > 1 else name)
    return numbered


def read_messages(filters: Sequence[Filter], bits: Bits, context: Context) -> list[Sent]:
    """Split one picture's messages among the filters that sent them."""
    reader, messages = Reader(bits), []
    for each in filters:
        start = reader.pos
        message = each.read(reader, context) if each.sends else None
        messages.append((message, bits[start : reader.pos]))
    if not reader.at_end:
        names = "+".join(each.name for each in filters)
        raise FilterError(f"The filters {names} left part of picture {context.number}'s message unread.")
    return messages


def _put_in_slice_header(offsets: tuple[int, int], context: Context) -> None:
    coded = context.coded
    coded.deblock_idc = read_only(np.zeros_like(coded.deblock_idc))
    coded.deblock_offsets = read_only(np.full_like(coded.deblock_offsets, offsets))
