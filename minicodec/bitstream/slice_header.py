"""The slice header (7.3.3)."""

from dataclasses import dataclass, field

from ..errors import DamagedStream
from .parameter_sets import Pps, Sps, refuse_if
from .syntax import Syntax

P_SLICE, B_SLICE, I_SLICE = 0, 1, 2  # slice_type % 5 (Table 7-6)

# Table 7-9: the arguments of each memory_management_control_operation.
MARKING_ARGUMENTS = {
    1: ["difference_of_pic_nums_minus1"],
    2: ["long_term_pic_num"],
    3: ["difference_of_pic_nums_minus1", "long_term_frame_idx"],
    4: ["max_long_term_frame_idx_plus1"],
    5: [],
    6: ["long_term_frame_idx"],
}


@dataclass
class SliceHeader:
    is_idr: bool
    is_reference: bool = True
    first_mb_in_slice: int = 0
    slice_type: int = I_SLICE
    pic_parameter_set_id: int = 0
    frame_num: int = 0
    idr_pic_id: int = 0
    pic_order_cnt_lsb: int = 0
    delta_pic_order_cnt_bottom: int = 0
    delta_pic_order_cnt: list[int] = field(default_factory=list)
    redundant_pic_cnt: int = 0
    num_ref_idx_active_override_flag: int = 0
    num_ref_idx_l0_active_minus1: int = 0
    list_modifications: list[tuple[int, int]] = field(default_factory=list)
    long_term_reference_flag: int = 0
    adaptive_ref_pic_marking_mode_flag: int = 0
    markings: list[list[int]] = field(default_factory=list)  # each an operation and its arguments
    slice_qp_delta: int = 0
    disable_deblocking_filter_idc: int = 0
    slice_alpha_c0_offset_div2: int = 0
    slice_beta_offset_div2: int = 0

    @property
    def is_p(self) -> bool:
        return self.slice_type % 5 == P_SLICE

    @property
    def clears_references(self) -> bool:
        """Operation 5 starts frame_num and the picture order afresh, as an IDR picture does."""
        return [5] in self.markings

    @property
    def picture_key(self) -> tuple[object, ...]:
        """What the slices of one picture have in common (7.4.1.2.4)."""
        order = self.pic_order_cnt_lsb, self.delta_pic_order_cnt_bottom, self.delta_pic_order_cnt
        return self.frame_num, self.is_reference, self.is_idr, self.idr_pic_id, order


def slice_start_syntax(s: Syntax) -> None:
    """The elements that come before the parameter sets are known."""
    s.ue("first_mb_in_slice")
    s.ue("slice_type", 9)
    s.ue("pic_parameter_set_id", 255)


def slice_header_syntax(s: Syntax, header: SliceHeader, sps: Sps, pps: Pps) -> None:
    refuse_if(header.slice_type % 5 == B_SLICE, "B slices")
    refuse_if(header.slice_type % 5 > I_SLICE, "switching (SP or SI) slices")
    s.u("frame_num", sps.log2_max_frame_num_minus4 + 4)
    if not sps.frame_mbs_only_flag:
        refuse_if(s.u("field_pic_flag"), "interlace (field pictures)")
    if header.is_idr:
        s.ue("idr_pic_id", 65535)
    if sps.pic_order_cnt_type == 0:
        s.u("pic_order_cnt_lsb", sps.log2_max_pic_order_cnt_lsb_minus4 + 4)
        if pps.bottom_field_pic_order_in_frame_present_flag:
            s.se("delta_pic_order_cnt_bottom")
    elif sps.pic_order_cnt_type == 1 and not sps.delta_pic_order_always_zero_flag:
        fields = range(1 + pps.bottom_field_pic_order_in_frame_present_flag)
        header.delta_pic_order_cnt = [s.se(f"delta_pic_order_cnt[{i}]") for i in fields]
    if pps.redundant_pic_cnt_present_flag:
        s.ue("redundant_pic_cnt", 127)
    if header.is_p:
        if s.u("num_ref_idx_active_override_flag"):
            s.ue("num_ref_idx_l0_active_minus1", 31)
        else:
            header.num_ref_idx_l0_active_minus1 = pps.num_ref_idx_l0_default_active_minus1
        _list_modification_syntax(s, header)
        if pps.weighted_pred_flag:
            _weight_table_syntax(s, header)
    if header.is_reference:
        _marking_syntax(s, header)
    s.se("slice_qp_delta", -26 - pps.pic_init_qp_minus26, 25 - pps.pic_init_qp_minus26)
    if pps.deblocking_filter_control_present_flag and s.ue("disable_deblocking_filter_idc", 2) != 1:
        s.se("slice_alpha_c0_offset_div2", -6, 6)
        s.se("slice_beta_offset_div2", -6, 6)


def _list_modification_syntax(s: Syntax, header: SliceHeader) -> None:
    """Changes to the order of the reference list (7.3.3.1)."""
    if s.u("ref_pic_list_modification_flag_l0"):
        while (idc := s.ue("modification_of_pic_nums_idc", 3)) != 3:
            if len(header.list_modifications) > header.num_ref_idx_l0_active_minus1:
                raise DamagedStream("the reference list has more changes than entries")
            name = "long_term_pic_num" if idc == 2 else "abs_diff_pic_num_minus1"
            header.list_modifications.append((idc, s.ue(name)))


def _weight_table_syntax(s: Syntax, header: SliceHeader) -> None:
    """7.3.3.2. A table that holds no weight changes nothing, so only a weight is refused."""
    s.ue("luma_log2_weight_denom", 7)
    s.ue("chroma_log2_weight_denom", 7)
    for i in range(header.num_ref_idx_l0_active_minus1 + 1):
        has_weight = s.u(f"luma_weight_l0_flag[{i}]") or s.u(f"chroma_weight_l0_flag[{i}]")
        refuse_if(has_weight, "weighted prediction")


def _marking_syntax(s: Syntax, header: SliceHeader) -> None:
    """Which references to keep after this picture (7.3.3.3)."""
    if header.is_idr:
        s.u("no_output_of_prior_pics_flag")
        s.u("long_term_reference_flag")
    elif s.u("adaptive_ref_pic_marking_mode_flag"):
        while operation := s.ue("memory_management_control_operation", 6):
            header.markings.append([operation, *map(s.ue, MARKING_ARGUMENTS[operation])])
