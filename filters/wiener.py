"""Kim et al.'s least-squares filter, designed for each picture and sent in the stream.

From "Optimal Post-Process/In-Loop Filtering for Improved Video Compression Performance": in the loop it
is their ILOF, after it their OPF. Both modes add a weighted sum of neighbours to each sample, so weights
of zero change nothing. docs/papers.md has the messages' syntax.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from bitstring import Bits, Reader
from numpy.typing import NDArray

from minicodec import Context, Picture

from ._least_squares import cheapest_weights, conjugate_gradients, normal_equations
from ._samples import check_choice, check_range, neighbours, round_shift, square

MAX_WEIGHT = 4095  # keeps every sum inside 32 bits


def filtered(plane: NDArray, inputs: list[NDArray], weights: NDArray, bits: int) -> NDArray:
    """`weights` have this many binary places."""
    total = np.zeros_like(plane)
    for values, weight in zip(inputs, weights.tolist()):
        if weight:
            total += weight * values
    return (plane + round_shift(total, bits)).clip(0, 255)


def write_weights(weights: NDArray) -> Bits:
    return Bits.from_joined(Bits(se=weight) for weight in weights.tolist())


def read_weights(reader: Reader, count: int, limit: int) -> NDArray:
    weights: list[Any] = [reader.read_value("se") for _ in range(count)]
    check_range("the size of a weight", max(map(abs, weights)), 0, limit)
    return np.array(weights)


class Paper:
    """25 free luma weights with every picture, which cost more bits than they gain."""

    WINDOW = square(2)
    BITS = 9

    def design(self, picture: Picture, original: Picture, context: Context, state: None) -> NDArray:
        inputs = neighbours(picture.y, self.WINDOW)
        exact, steps = conjugate_gradients(*normal_equations(inputs, original.y - picture.y, context.visible))
        context.report("iterations", steps)
        exact *= 2**self.BITS
        # An error in the weights' sum would shift the brightness, so the sum is rounded as a whole.
        weights = np.floor(exact).astype(int)
        weights[np.argsort(weights - exact)[: round(exact.sum()) - weights.sum()]] += 1
        return weights if abs(weights).max() <= MAX_WEIGHT else 0 * weights

    def write(self, message: NDArray) -> Bits:
        return write_weights(message)

    def read(self, reader: Reader) -> NDArray:
        return read_weights(reader, len(self.WINDOW), MAX_WEIGHT)

    def apply(
        self, picture: Picture, message: NDArray, context: Context, state: None
    ) -> tuple[Picture, None]:
        context.report("weights", message.reshape(5, 5).tolist())
        inputs = neighbours(picture.y, self.WINDOW)
        return picture.replace(y=filtered(picture.y, inputs, message, self.BITS)), None


# One of each pair of opposite neighbours, which share a weight: a 7×7 diamond for luma, 3×3 for chroma.
PAIRS = [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (2, 1), (1, -2), (2, -1), (0, 3), (3, 0)]
PAIR_COUNTS = (12, 4, 4)
THRIFTY_BITS = 7
CONSTANT = 16  # the last input, whose weight is an offset in eighths of a sample value
FRAMING_BITS = 12  # about what the hook spends on a message that is longer than its neighbours

KEEP, SWITCH = "keep", "switch"
Change = str | NDArray  # or what to add to the weights, which also switches the plane's filter on


class Setting(NamedTuple):
    """What is remembered for one plane."""

    weights: NDArray
    is_on: bool

    def after(self, change: Change) -> "Setting":
        if isinstance(change, str):
            return Setting(self.weights, self.is_on != (change == SWITCH))
        return Setting((self.weights + change).clip(-MAX_WEIGHT, MAX_WEIGHT), True)

    def apply(self, plane: NDArray, inputs: list[NDArray] | None = None) -> NDArray:
        if not self.is_on:
            return plane
        return filtered(
            plane, inputs or symmetric_inputs(plane, len(self.weights) - 1), self.weights, THRIFTY_BITS
        )


def symmetric_inputs(plane: NDArray, count: int) -> list[NDArray]:
    """How far each pair of neighbours lies from the sample, so that no weights change a flat area."""
    around = neighbours(plane, PAIRS[:count] + [(-down, -right) for down, right in PAIRS[:count]])
    twice = 2 * plane
    return [a + b - twice for a, b in zip(around, around[count:])] + [np.full_like(plane, CONSTANT)]


def write_change(change: Change) -> Bits:
    if isinstance(change, str):
        return Bits("0b0" if change == KEEP else "0b10")
    return "0b11" + write_weights(change)


class Thrifty:
    """Symmetric, coarse weights for all three planes, which stay until a change pays for its bits."""

    def start(self) -> list[Setting]:
        return [Setting(np.zeros(count + 1, int), False) for count in PAIR_COUNTS]

    def design(self, picture: Picture, original: Picture, context: Context, state: Any) -> list[Change]:
        windows = context.visible, context.visible_chroma, context.visible_chroma
        planes = zip(picture.planes, original.planes, windows, state or self.start())
        return [self.best_change(*each, context.lagrangian) for each in planes]

    def best_change(
        self, plane: NDArray, original: NDArray, window: Any, now: Setting, price: float
    ) -> Change:
        inputs = symmetric_inputs(plane, len(now.weights) - 1)
        a, b = normal_equations(inputs, original - plane, window)
        weights = cheapest_weights(a / 4**THRIFTY_BITS, b / 2**THRIFTY_BITS, now.weights, price, MAX_WEIGHT)

        def cost(change: Change) -> float:
            """Measured, since rounding to whole samples undoes much of a gentle filter's gain."""
            error = (now.after(change).apply(plane, inputs) - original)[window]
            bits = 0 if change is KEEP else len(write_change(change)) + FRAMING_BITS
            return float(np.square(error).sum(dtype=np.int64)) + price * bits

        changes: list[Change] = [KEEP, SWITCH, weights - now.weights]
        return min(changes, key=cost)

    def write(self, message: list[Change]) -> Bits:
        if all(change is KEEP for change in message):
            return Bits("0b0")
        return "0b1" + Bits.from_joined(map(write_change, message))

    def read(self, reader: Reader) -> list[Change]:
        def read_change(count: int) -> Change:
            if not reader.read_value("bool"):
                return KEEP
            return read_weights(reader, count + 1, 2 * MAX_WEIGHT) if reader.read_value("bool") else SWITCH

        return list(map(read_change, PAIR_COUNTS)) if reader.read_value("bool") else [KEEP] * 3

    def apply(
        self, picture: Picture, message: list[Change], context: Context, state: Any
    ) -> tuple[Picture, Any]:
        settings = list(map(Setting.after, state or self.start(), message))
        for name, setting in zip("yuv", settings):
            context.report(f"weights_{name}", setting.weights.tolist() if setting.is_on else "off")
        return picture.replace(
            *(setting.apply(plane) for setting, plane in zip(settings, picture.planes))
        ), settings


MODES: dict[str, Any] = {"thrifty": Thrifty(), "paper": Paper()}


@dataclass(frozen=True)
class Wiener:
    mode: str = "thrifty"  # or paper

    version = 1

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, *MODES)

    def design(self, picture: Picture, original: Picture, context: Context, state: Any) -> Any:
        return MODES[self.mode].design(picture, original, context, state)

    def write(self, message: Any) -> Bits:
        return MODES[self.mode].write(message)

    def read(self, reader: Reader) -> Any:
        return MODES[self.mode].read(reader)

    def apply(self, picture: Picture, message: Any, context: Context, state: Any) -> tuple[Picture, Any]:
        return MODES[self.mode].apply(picture, message, context, state)


FILTER = Wiener
