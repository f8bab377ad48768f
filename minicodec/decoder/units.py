"""From NAL units to parsed pictures: parameter sets, side information, and slices (7.4.1.2)."""

from collections import deque
from dataclasses import dataclass, field
from typing import TypeVar

from ..bitstream import side
from ..bitstream.nal import NalType, NalUnit
from ..bitstream.parameter_sets import BASELINE_PROFILE, Pps, Sps, pps_syntax, sps_syntax
from ..bitstream.parser import PictureParser
from ..bitstream.reader import BitReader
from ..bitstream.slice_header import SliceHeader, slice_header_syntax, slice_start_syntax
from ..bitstream.syntax import Reading
from ..errors import DamagedStream, MinicodecError, UnsupportedStream
from .references import ReferenceStore

ParameterSet = TypeVar("ParameterSet", Sps, Pps)
_SIGNATURE_BYTES = side.SIGNATURE.to_bytes(2)


@dataclass
class Sequence:
    """What holds from one IDR picture to the next."""

    sps: Sps
    store: ReferenceStore
    is_extension: bool
    loop: list[side.Declared]
    post: list[side.Declared]
    last_loop_side: side.SideData = field(default_factory=side.SideData)


@dataclass
class ParsedPicture:
    sequence: Sequence
    header: SliceHeader  # of its first slice
    macroblocks: PictureParser
    post_side: side.SideData
    loop_side: side.SideData = field(default_factory=side.SideData)
    side_bits: int = 0


class UnitParser:
    def __init__(self) -> None:
        # A set that we cannot use is refused only when a slice names it.
        self.sps: dict[int, Sps | MinicodecError] = {}
        self.pps: dict[int, Pps | MinicodecError] = {}
        self.sequence: Sequence | None = None  # None while waiting for an IDR picture
        self.picture: ParsedPicture | None = None  # begun, but not whole yet
        self.post_chain: list[side.Declared] = []
        self.post_sides: deque[side.SideData] = deque()
        self.sei_bits = 0
        self.is_baseline = False  # whether the last usable SPS promised Baseline's tools only

    def lose_sync(self) -> None:
        self.sequence = self.picture = None

    def is_idr(self, unit: NalUnit) -> bool:
        is_ours = unit.type == NalType.EXTENSION_IDR_SLICE and unit.escaped.startswith(_SIGNATURE_BYTES, 1)
        return is_ours or unit.type == NalType.IDR_SLICE

    def is_slice(self, unit: NalUnit) -> bool:
        if unit.type == NalType.EXTENSION_SLICE:  # other users of this type are no business of ours
            return self.sequence is not None and self.sequence.is_extension
        return unit.type in (NalType.SLICE, NalType.PARTITION_A) or self.is_idr(unit)

    def parse(self, unit: NalUnit, reader: BitReader) -> ParsedPicture | None:
        """Take in one unit. Returns the picture that it completes, if any."""
        try:
            reader.nal_header()
            if self.is_slice(unit):
                return self._slice(unit, reader)
            if unit.type == NalType.SPS:
                self._parameter_set(reader, Sps())
            elif unit.type == NalType.PPS:
                self._parameter_set(reader, Pps())
            elif unit.type == NalType.SEI:
                self._sei(unit, reader)
            reader.skip("unparsed_bits", 8 * len(reader.data))
        except IndexError:
            raise DamagedStream("a NAL unit is cut short") from None
        return None

    def _parameter_set(self, reader: BitReader, found: Sps | Pps) -> None:
        problem = None
        try:
            if isinstance(found, Sps):
                sps_syntax(Reading(reader, found), found)
            else:
                pps_syntax(Reading(reader, found), found)
        except UnsupportedStream as error:
            problem = error.with_traceback(None)
        if isinstance(found, Sps):
            self.sps[found.seq_parameter_set_id] = problem or found
        else:
            self.pps[found.pic_parameter_set_id] = problem or found
            if problem and isinstance(named := self.sps.get(found.seq_parameter_set_id), UnsupportedStream):
                self.pps[found.pic_parameter_set_id] = named  # the deeper cause
        if not problem and reader.position == reader.end:
            reader.trailing_bits()

    def _sei(self, unit: NalUnit, reader: BitReader) -> None:
        try:
            run = side.read_sei(reader)
        except (IndexError, DamagedStream):
            if side.SEI_UUID.bytes in reader.data:
                raise
            return  # no sample depends on others' SEI
        if run:
            self.post_chain, self.post_sides, self.sei_bits = run.chain, deque(run.pictures), 8 * len(unit)

    def _slice(self, unit: NalUnit, reader: BitReader) -> ParsedPicture | None:
        if unit.type == NalType.PARTITION_A:
            raise UnsupportedStream.using("data partitioning")
        is_extension = unit.type >= NalType.EXTENSION_SLICE
        header = SliceHeader(self.is_idr(unit), unit.is_reference)
        if is_extension and header.is_idr:
            reader.u("extension_signature", 16)
        slice_start_syntax(Reading(reader, header))
        pps = _usable(self.pps, header.pic_parameter_set_id, "picture")
        sps = _usable(self.sps, pps.seq_parameter_set_id, "sequence")
        slice_header_syntax(Reading(reader, header), header, sps, pps)
        if header.redundant_pic_cnt:  # a spare copy, for decoders that lost the first
            reader.skip("redundant_slice_data", 8 * len(reader.data))
            return None

        start = reader.position - 16 * (is_extension and header.is_idr)
        loop = side.read_declaration(reader) if is_extension and header.is_idr else []
        picture = self.picture or self._begin_picture(header, sps, is_extension, loop)
        sequence = picture.sequence
        if header.picture_key != picture.header.picture_key:
            raise DamagedStream("slices of a picture are lost")
        if is_extension != sequence.is_extension or (sps.shape, sps.max_frame_num) != (
            sequence.sps.shape,
            sequence.sps.max_frame_num,
        ):
            raise DamagedStream("the stream's format changes without an IDR picture")
        if is_extension:
            picture.loop_side = sequence.last_loop_side = side.read_side_data(reader, sequence.last_loop_side)
            picture.side_bits += reader.position - start

        self.picture = picture
        references = sequence.store.list_for(header) if header.is_p else []
        picture.macroblocks.parse_slice(reader, header, pps, references)
        if not picture.macroblocks.is_complete:
            return None
        self.picture, self.is_baseline = (
            None,
            sps.profile_idc == BASELINE_PROFILE or bool(sps.constraint_set0_flag),
        )
        return picture

    def _begin_picture(
        self, header: SliceHeader, sps: Sps, is_extension: bool, loop: list[side.Declared]
    ) -> ParsedPicture:
        if header.is_idr:
            self.sequence = Sequence(sps, ReferenceStore(sps), is_extension, loop, self.post_chain)
            if not self.post_chain:
                self.post_sides.clear()
        elif self.sequence is None:
            raise DamagedStream("the stream starts without an IDR picture")
        self.sequence.store.fill_gap(header.frame_num)
        post_side = self.post_sides.popleft() if self.post_sides and self.sequence.post else side.SideData()
        picture = ParsedPicture(
            self.sequence, header, PictureParser(sps.shape), post_side, side_bits=self.sei_bits
        )
        self.post_chain, self.sei_bits = [], 0
        return picture


def _usable(sets: dict[int, ParameterSet | MinicodecError], number: int, kind: str) -> ParameterSet:
    found = sets.get(number) or DamagedStream(
        f"a slice needs {kind} parameter set {number}, which is missing"
    )
    if isinstance(found, MinicodecError):
        raise found
    return found
