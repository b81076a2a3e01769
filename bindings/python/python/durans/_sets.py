"""Set operations in which a str stands for its bytes, as it does in a lookup."""

from collections.abc import Callable, Iterable
from collections.abc import Set as AbstractSet
from typing import Any

from ._native import to_bytes


class Encoding:
    """Comes before an abstract Set among a class's bases, and encodes each operator's operand."""

    _encode: Callable[[Any], Any] = staticmethod(to_bytes)

    @classmethod
    def _from_iterable(cls, members: Iterable[Any], /) -> Any:
        return frozenset(members)

    def _held_still(self) -> Any:
        """The members as they are now, for an operation that reads more than once."""
        return self

    def isdisjoint(self, other: Iterable[Any]) -> bool:
        """Whether none of `other` is a member."""
        return AbstractSet.isdisjoint(self._held_still(), other)


def _encoding(name: str, operand: type) -> Callable[[Any, Any], Any]:
    plain = getattr(AbstractSet, name)

    def operator(self: Any, other: Any) -> Any:
        if not isinstance(other, operand) or isinstance(other, str | bytes):
            return NotImplemented
        if isinstance(other, Encoding):
            other = other._held_still()
        else:
            try:
                other = frozenset(map(self._encode, other))  # type: ignore[call-overload]
            except TypeError:
                if name == "__eq__":
                    return False
                raise
        return plain(self._held_still(), other)

    return operator


for _name in ("eq", "le", "lt", "ge", "gt"):
    setattr(Encoding, f"__{_name}__", _encoding(f"__{_name}__", AbstractSet))
for _name in ("and", "or", "sub", "xor", "rand", "ror", "rsub", "rxor"):
    setattr(Encoding, f"__{_name}__", _encoding(f"__{_name}__", Iterable))
