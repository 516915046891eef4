"""Parts of a result that are computed when they are first read, and not when they are named."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import TypeVar, overload

from qec_tn._util.arrays import Array
from qec_tn.channels.channel import Channel, ChiChannel

Item = TypeVar("Item")


class DeferredChannel(ChiChannel):
    """Its `matrix` starts as the function that computes it."""

    @staticmethod
    def of(chi: Callable[[], Array]) -> Channel:
        channel = object.__new__(DeferredChannel)  # Equinox's constructor would read the matrix.
        object.__setattr__(channel, "matrix", partial(chi))
        return channel

    def __getattribute__(self, name: str) -> object:
        # A pytree is flattened through its `__dict__`.
        if name in ("matrix", "__dict__"):
            fields = object.__getattribute__(self, "__dict__")
            if isinstance(fields.get("matrix"), partial):
                fields["matrix"] = fields["matrix"]()
        return object.__getattribute__(self, name)

    def __eq__(self, other: object) -> bool:
        return bool(ChiChannel(self.matrix) == other)

    def __reduce__(self) -> tuple[type[Channel], tuple[Array]]:
        return ChiChannel, (self.matrix,)


class DeferredSequence(Sequence[Item]):
    def __init__(self, items: Callable[[], Sequence[Item]]) -> None:
        self._items = cache(items)

    def __len__(self) -> int:
        return len(self._items())

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | Sequence[Item]:
        return self._items()[index]

    def __repr__(self) -> str:
        return repr(self._items())
