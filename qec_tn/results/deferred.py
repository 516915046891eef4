"""Parts of a result that are computed when they are first read, and not when they are named."""

import dis
import operator
import traceback
from collections.abc import Callable, Sequence
from functools import cache, partial
from types import FrameType
from typing import TypeVar, cast, overload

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


def unless_only_named(name: str, kind: type, compute: Callable[[], Item]) -> Item:
    """The number or list that an attribute holds, or for `hasattr` and `getattr` a stand-in.

    Python does not tell a property who asks, and `json` takes no stand-in for a float or a list. So
    code that spells out `.name` gets the value itself.
    """
    if any(_is_reading(frame, name) for frame, _ in traceback.walk_stack(None)):
        return compute()
    return cast(Item, _StandIn(kind, compute))


def _is_reading(frame: FrameType, name: str) -> bool:
    if name not in frame.f_code.co_names:
        return False
    *_, last = (each for each in dis.get_instructions(frame.f_code) if each.offset <= frame.f_lasti)
    return (last.opname, last.argval) == ("LOAD_ATTR", name)


class _StandIn:
    """It hands every use on to the value. A subclass of float would show C code a wrong number."""

    def __init__(self, kind: type, compute: Callable[[], object]) -> None:
        self._kind, self._value = kind, cache(compute)

    def __getattribute__(self, name: str) -> object:
        own = object.__getattribute__(self, "__dict__")
        return own["_kind"] if name == "__class__" else getattr(own["_value"](), name)


def _hand_on(name: str, function: Callable[..., object], step: int = 1) -> None:
    """Python looks for special methods on the class. A `step` of -1 swaps the operands."""

    def method(self: object, *others: object) -> object:
        return function(*(object.__getattribute__(self, "_value")(), *others)[::step])

    setattr(_StandIn, f"__{name}__", method)


for _each in (repr, str, format, hash, bool, float, int, round, abs, len, iter):
    _hand_on(_each.__name__, _each)
for _name in ("eq", "ne", "lt", "le", "gt", "ge", "neg", "pos", "getitem"):
    _hand_on(_name, getattr(operator, _name))
for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    _hand_on(_name, getattr(operator, _name))
    _hand_on(f"r{_name}", getattr(operator, _name), -1)
