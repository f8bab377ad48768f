"""The decoder's end of a chain: the filters that the stream declares, or those that the user gave instead."""

from bitstring import Bits

from ..bitstream.side import Declared, SideData
from ..errors import DamagedStream, FilterError
from ..hook.chain import Chain, FilterRun, Sent, read_messages
from ..hook.context import Context
from ..hook.contract import Filter
from ..hook.registry import STANDARD_LOOP, Plugins, resolve
from ..picture import Picture

NO_MESSAGE: Sent = None, Bits()


class DeclaredFilters:
    """Runs what the stream declares, and checks the result against the encoder's checksums."""

    def __init__(self, declared: list[Declared], plugins: Plugins, in_loop: bool, after: list[str]) -> None:
        self.sent = [plugins.filter_for(each) for each in declared]
        self.in_loop, self.after = in_loop, after
        self.chain: Chain | None = None

    def run(self, picture: Picture, side: SideData, context: Context) -> list[FilterRun]:
        # Slice headers may switch the deblocker with each picture; in an extension stream they never do.
        standard = resolve(STANDARD_LOOP) if self.in_loop and (context.coded.deblock_idc != 1).any() else []
        if self.chain is None or len(self.chain.filters) != len(standard + self.sent):
            self.chain = Chain(standard + self.sent, in_loop=bool(standard), after=self.after)
        is_ours = all(each.built_in for each in self.sent)
        try:
            messages = [NO_MESSAGE] * len(standard) + read_messages(self.sent, side.messages, context)
            runs = self.chain.receive(picture, messages, context)
        except FilterError as error:
            if is_ours:
                raise DamagedStream(str(error)) from error
            raise
        if side.checksum not in (None, self.chain.checksum):
            if is_ours:
                raise DamagedStream("the filtered pictures fail their checksum")
            names = "+".join(each.name for each in self.sent if not each.built_in)
            raise FilterError(
                f"By picture {context.number}, {names} gives other samples than it did in the encoder: it or its "
                "files were edited, or the stream is damaged. Give --plugin as it was, with any option that names "
                f"a file, or override with --{'loop' if self.in_loop else 'post'}."
            )
        return runs


class OverridingFilters:
    """Runs the user's choice. A filter that the stream declares too keeps its options and messages."""

    def __init__(
        self,
        filters: list[Filter],
        declared: list[Declared],
        plugins: Plugins,
        in_loop: bool,
        after: list[str],
    ) -> None:
        self.may_use_header = in_loop and bool(filters) and filters[0].is_standard and not filters[0].given
        self.twins: list[int | None] = []  # each filter's place in the stream's chain
        for index, each in enumerate(filters):
            places = [
                i for i, other in enumerate(declared) if other.name == each.name and i not in self.twins
            ]
            has_own_message = hasattr(each.instance, "default_message") and bool(each.given)
            is_twin = places and not has_own_message and not (index == 0 and self.may_use_header)
            self.twins.append(places[0] if is_twin else None)
        chain = [
            each if twin is None else each.with_options(plugins.filter_for(declared[twin]).given | each.given)
            for each, twin in zip(filters, self.twins)
        ]
        needs_messages = any(each.sends and twin is not None for each, twin in zip(filters, self.twins))
        self.sent = [plugins.filter_for(each) for each in declared] if needs_messages else []
        self.chain = Chain(chain, after=after)

    def run(self, picture: Picture, side: SideData, context: Context) -> list[FilterRun]:
        sent = read_messages(self.sent, side.messages, context) if self.sent else []
        uses_header = self.may_use_header and (context.coded.deblock_idc != 1).any()
        messages = []
        for index, (each, twin) in enumerate(zip(self.chain.filters, self.twins)):
            if not each.sends or (index == 0 and uses_header):
                messages.append(NO_MESSAGE)
            else:
                messages.append((each.default_message(), Bits()) if twin is None else sent[twin])
        return self.chain.receive(picture, messages, context)
