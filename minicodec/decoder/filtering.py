"""The decoder's end of a chain: the filters that the stream declares, or those that the user gave instead."""

from collections.abc import Sequence

from bitstring import Bits

from ..bitstream.side import Declared, SideData
from ..errors import DamagedStream, FilterError
from ..hook.chain import Chain, FilterRun, Sent, read_messages
from ..hook.context import Context
from ..hook.contract import Filter
from ..hook.registry import STANDARD_LOOP, Plugins, resolve
from ..picture import Picture

NO_MESSAGE: Sent = None, Bits()  # to the standard deblocker, this means "as the slice headers say"


def _slices_ask_for_deblocking(context: Context) -> bool:
    return bool((context.coded.deblock_idc != 1).any())


class DeclaredFilters:
    """Runs what the stream declares, and checks the result against the encoder's checksums."""

    def __init__(
        self, declared: list[Declared], plugins: Plugins, in_loop: bool, after: Sequence[str], verify: bool
    ) -> None:
        self.in_loop, self.verify = in_loop, verify
        self.users_filters = [each.name for each in declared if not each.built_in]
        try:
            self.filters = [plugins.filter_for(each) for each in declared]
        except FilterError as error:
            raise self._blame(error) from error.__cause__
        self.alone = Chain(self.filters, after=after)
        self.behind_deblocker = Chain(resolve(STANDARD_LOOP) + self.filters, in_loop=True)

    def run(self, picture: Picture, side: SideData, context: Context) -> list[FilterRun]:
        deblocks = self.in_loop and _slices_ask_for_deblocking(context)
        chain = self.behind_deblocker if deblocks else self.alone
        try:
            messages = [NO_MESSAGE] * deblocks + read_messages(self.filters, side.messages, context)
            runs = chain.receive(picture, messages, context)
        except FilterError as error:
            raise self._blame(error) from error.__cause__
        if self.verify and side.checksum not in (None, chain.checksum):
            raise self._wrong_checksum(context)
        return runs

    def _blame(self, error: FilterError) -> FilterError | DamagedStream:
        """Built-in filters fail only on what no encoder sent."""
        return error if self.users_filters else DamagedStream(str(error))

    def _wrong_checksum(self, context: Context) -> FilterError | DamagedStream:
        if not self.users_filters:
            return DamagedStream("the filtered pictures fail their checksum")
        return FilterError(
            f"By picture {context.number}, {'+'.join(self.users_filters)} gives other samples than it did in "
            "the encoder: it or its files were edited, or the stream is damaged. Give --plugin as it was, with "
            f"any option that names a file, or override with --{'loop' if self.in_loop else 'post'}."
        )


class OverridingFilters:
    """Runs the user's choice. A filter with a *twin* in the stream's chain gets its options and messages."""

    def __init__(
        self,
        chosen: list[Filter],
        declared: list[Declared],
        plugins: Plugins,
        in_loop: bool,
        after: Sequence[str],
    ) -> None:
        self.follows_slices = in_loop and bool(chosen) and chosen[0].is_standard and not chosen[0].given
        self.twins = [None] * self.follows_slices + _twins(chosen[self.follows_slices :], declared)
        filters = [
            each if twin is None else each.with_options(plugins.filter_for(declared[twin]).given | each.given)
            for each, twin in zip(chosen, self.twins)
        ]
        self.chain = Chain(filters, after=after)
        # Messages have no separators, so finding one takes every filter that sent any.
        needs_messages = any(each.sends and twin is not None for each, twin in zip(chosen, self.twins))
        self.senders = [plugins.filter_for(each) for each in declared] if needs_messages else []

    def run(self, picture: Picture, side: SideData, context: Context) -> list[FilterRun]:
        sent = read_messages(self.senders, side.messages, context) if self.senders else []
        messages = []
        for each, twin in zip(self.chain.filters, self.twins):
            if not each.sends:
                messages.append(NO_MESSAGE)
            else:
                messages.append((each.default_message(), Bits()) if twin is None else sent[twin])
        if self.follows_slices and _slices_ask_for_deblocking(context):
            messages[0] = NO_MESSAGE
        return self.chain.receive(picture, messages, context)


def _twins(chosen: list[Filter], declared: list[Declared]) -> list[int | None]:
    """Each filter's place in the stream's chain, or None."""
    unclaimed = {place: (each.name, each.built_in) for place, each in enumerate(declared)}
    twins: list[int | None] = []
    for each in chosen:
        twin = next((place for place, key in unclaimed.items() if key == (each.name, each.built_in)), None)
        if twin is not None:
            del unclaimed[twin]
        options_are_its_message = hasattr(each.instance, "default_message") and bool(each.given)
        twins.append(None if options_are_its_message else twin)
    return twins
