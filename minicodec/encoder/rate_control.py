"""Choosing each picture's QP, in one pass.

Bits roughly halve with every few steps of QP. From the last pictures we know what the scene costs at
any QP; we take the QP at which the pictures ahead would spend their share, less what is overspent.
"""

import math
from collections.abc import Callable

from ..picture import VideoFormat
from ..tools.quantisation import MAX_QP
from .settings import Settings

DEFAULT_QP = 28
QP_PER_DOUBLING = 5.0
HORIZON = 40  # pictures over which an overspend is made good, if the clip has that many left
SHORT_HORIZON = 12  # where its length is unknown, so that the end may come at any time
MEMORY = 0.7  # the weight of the past in the running cost of a picture
GUESS_MEMORY = 0.3  # the weight of the guess, when the first P picture is known
INTRA_COST = 10  # an I picture against a P picture at the same QP, until both are known
MAX_QP_FALL, MAX_QP_RISE = 2, 6  # a sudden fall rebuilds the whole picture, at many times the cost


class ConstantQp:
    def __init__(self, settings: Settings) -> None:
        self.base_qp = DEFAULT_QP if settings.qp is None else settings.qp
        self._intra_qp = self.base_qp if settings.qp_intra is None else settings.qp_intra

    def calibrate(self, intra_bits_at: Callable[[int], int]) -> None:
        """Called before the first picture, which the argument codes on trial at any QP."""

    def qp_for(self, is_intra: bool) -> int:
        return self._intra_qp if is_intra else self.base_qp

    def record(self, is_intra: bool, qp: int, bits: int) -> None:
        """Called with each picture's bits."""

    def charge(self, bits: int) -> None:
        """Called with the post filters' bits."""


class RateControl(ConstantQp):
    def __init__(self, settings: Settings, format: VideoFormat, length: int | None) -> None:
        assert settings.bitrate
        self.share = 1000 * settings.bitrate / float(format.fps)  # bits a picture
        self.keyint, self.length = settings.keyint, length
        self.count = self.since_intra = 0
        self.overspent = self.side_bits = 0.0
        # Bits at QP 0, by whether the picture is intra. The first guess is 0.15 bits a sample at QP 28.
        guess = 0.15 * format.width * format.height * 2 ** (DEFAULT_QP / QP_PER_DOUBLING)
        self.complexity = {False: guess, True: INTRA_COST * guess}
        self.seen: set[bool] = set()
        self.last_qp: int | None = None
        self.base_qp = self.qp_for(True)

    def calibrate(self, intra_bits_at: Callable[[int], int]) -> None:
        """At a low rate, a first picture that is too fine can never be made good."""
        intra = intra_bits_at(self.base_qp) * 2 ** (self.base_qp / QP_PER_DOUBLING)
        self.complexity = {False: intra / INTRA_COST, True: intra}

    def qp_for(self, is_intra: bool) -> int:
        ahead = max(min(HORIZON, self.length - self.count), 1) if self.length else SHORT_HORIZON
        position = 0 if is_intra else self.since_intra
        intra_count = sum((position + turn) % self.keyint == 0 for turn in range(ahead))
        demand = intra_count * self.complexity[True] + (ahead - intra_count) * self.complexity[False]
        budget = ahead * (self.share - self.side_bits / max(self.count, 1)) - self.overspent
        qp = round(QP_PER_DOUBLING * math.log2(demand / max(budget, 1)))
        if self.last_qp is not None:
            qp = min(max(qp, self.last_qp - MAX_QP_FALL), self.last_qp + MAX_QP_RISE)
        return min(max(qp, 0), MAX_QP)

    def record(self, is_intra: bool, qp: int, bits: int) -> None:
        complexity = bits * 2 ** (qp / QP_PER_DOUBLING)
        if is_intra and not self.seen:
            self.complexity[False] = complexity / INTRA_COST
        memory = MEMORY if is_intra in self.seen else 0 if is_intra else GUESS_MEMORY
        self.complexity[is_intra] = memory * self.complexity[is_intra] + (1 - memory) * complexity
        self.seen.add(is_intra)
        self.count, self.last_qp = self.count + 1, qp
        self.since_intra = 1 if is_intra else self.since_intra + 1
        self.overspent += bits - self.share

    def charge(self, bits: int) -> None:
        self.overspent += bits
        self.side_bits += bits
