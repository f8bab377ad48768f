"""The decoder's picture loop: parse, reconstruct, filter, keep as a reference, filter again, show."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from ..bitstream.nal import NalUnit, split_units
from ..bitstream.reader import BitReader, TracingReader, UnitTrace
from ..bitstream.side import Declared
from ..errors import DamagedStream, FilterError, MinicodecError
from ..hook.contract import Filter
from ..hook.registry import Plugins
from ..hook.step import Step
from ..tools.inter import Reference
from ..tools.reconstruct import reconstruct
from ..tools.threads import one_blas_thread
from .filtering import DeclaredFilters, OverridingFilters
from .order import OutputOrder
from .units import ParsedPicture, UnitParser


@dataclass
class Damage:
    """A stretch of the stream that gave no pictures."""

    after: int  # how many pictures had been decoded
    cause: str
    resumed: bool = False  # at a later IDR picture

    def __str__(self) -> str:
        outcome = "resumed at the next IDR picture" if self.resumed else "found no IDR picture to resume at"
        return f"The stream is damaged after {self.after} pictures ({self.cause.rstrip('.')}); decoding {outcome}."


class Decoder:
    def __init__(
        self,
        plugins: Plugins | None = None,
        loop: list[Filter] | None = None,
        post: list[Filter] | None = None,
        trace: Callable[[UnitTrace], object] | None = None,
    ) -> None:
        """`loop` and `post` override the stream's filters. `trace` is given each NAL unit once it is parsed."""
        self.plugins, self.overrides, self.trace = plugins or Plugins(), {True: loop, False: post}, trace
        self.plugins.add([each for each in (loop or []) + (post or []) if not each.built_in])
        self.parser = UnitParser()
        self.damage: list[Damage] = []
        self.count = 0  # of pictures decoded
        self.units: list[NalUnit] = []  # since the last picture

    def decode_picture(self, parsed: ParsedPicture) -> Step:
        sequence, header = parsed.sequence, parsed.header
        coded, references = parsed.macroblocks.finish(), sequence.store.references
        coded.freeze()
        prediction, unfiltered = reconstruct(coded, references)
        pictures = {reference.number: reference.picture for reference in references}
        step = Step(
            self.count,
            header.is_idr,
            sequence.sps.format,
            sequence.sps.visible,
            coded,
            pictures,
            prediction,
            unfiltered,
        )
        step.units, step.side_bits = self.units, parsed.side_bits

        if header.is_idr:
            self.loop = self._filters(sequence.loop, in_loop=True, after=[])
        step.loop = self.loop.run(unfiltered, parsed.loop_side, step.context)
        if header.is_reference:
            sequence.store.add(Reference(step.reference, step.number), header)

        if header.is_idr:
            self.post = self._filters(sequence.post, False, after=[run.name for run in step.loop])
        step.post = self.post.run(step.reference, parsed.post_side, step.context)
        return step

    def _filters(
        self, declared: list[Declared], in_loop: bool, after: list[str]
    ) -> DeclaredFilters | OverridingFilters:
        if (override := self.overrides[in_loop]) is None:
            return DeclaredFilters(declared, self.plugins, in_loop, after)
        return OverridingFilters(override, declared, self.plugins, in_loop, after)

    def steps(self, chunks: Iterable[bytes]) -> Iterator[Step]:
        """The pictures of an Annex B stream, in the order that they are shown."""
        order = OutputOrder()
        try:
            for unit in split_units(chunks):
                if decoded := self._take(unit):
                    step, parsed = decoded
                    yield from order.push(step, parsed.header, parsed.sequence.sps)
        except DamagedStream as error:  # the container's own damage
            self._note_damage(error)
        if self.parser.picture:
            self._note_damage(DamagedStream("its last picture is cut short"))
        yield from order.flush()
        if not self.count:
            cause = f": {self.damage[0].cause.rstrip('.')}" if self.damage else ""
            raise DamagedStream(
                f"No picture could be decoded{cause}. Check that this is a whole H.264 stream."
            )

    def _take(self, unit: NalUnit) -> tuple[Step, ParsedPicture] | None:
        """Parse one unit, and decode the picture that it completes. After damage, wait for an IDR picture."""
        parser = self.parser
        is_waiting = self.damage and not self.damage[-1].resumed
        if is_waiting and parser.is_slice(unit) and not parser.is_idr(unit):
            self.units = []
            return None
        if parser.picture and parser.is_idr(unit) and not parser.picture.header.is_idr:
            self._note_damage(DamagedStream("slices of a picture are lost"))
        self.units.append(unit)
        record = UnitTrace(unit, self.count)
        try:
            parsed = parser.parse(unit, TracingReader(record) if self.trace else BitReader(unit))
            if self.trace:
                self.trace(record)
            if parsed is None:
                return None
            with one_blas_thread():
                step = self.decode_picture(parsed)
        except MinicodecError as error:
            # A stream that has decoded as Baseline and then asks for more is likelier damaged than changed.
            if isinstance(error, DamagedStream) or (
                parser.is_baseline and self.count and not isinstance(error, FilterError)
            ):
                self._note_damage(error)
                return None
            raise
        self.count, self.units = self.count + 1, []
        if self.damage:
            self.damage[-1].resumed = True
        return step, parsed

    def _note_damage(self, error: MinicodecError) -> None:
        self.parser.lose_sync()
        self.units = []
        if not self.damage or self.damage[-1].resumed:
            self.damage.append(Damage(self.count, str(error)))
