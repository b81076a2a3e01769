"""What tables, keyspaces, snapshots and transactions share."""

from collections.abc import ItemsView, Iterator, KeysView, Mapping, ValuesView
from types import TracebackType
from typing import TYPE_CHECKING, Any, NoReturn

from . import _native
from ._sets import Encoding

if TYPE_CHECKING:
    from typing_extensions import Self


class Opened:
    """Something that can be closed, and that belongs to one process and its forks."""

    _handle: _native.Handle
    path: str
    """The file, or the store's folder, as it was named."""

    def __repr__(self) -> str:
        return f"<{'closed ' * self.closed}{type(self).__name__} of {self.path!r}>"

    @property
    def closed(self) -> bool:
        """Whether it, or the store that it came from, has been closed."""
        return self._handle.closed

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"a {type(self).__name__} cannot be pickled or copied; open its path again")


class Closing(Opened):
    """A context manager that closes."""

    def close(self) -> None:
        """Gives up its files. Any later use raises ValueError."""
        self._handle.close()

    def __enter__(self) -> "Self":
        if self.closed:
            raise ValueError(f"the {type(self).__name__} is closed")
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.close()


class Records(_native.Lookup, Opened, Mapping[bytes, bytes]):
    """What a table, a keyspace, a snapshot and a transaction all are: a sorted mapping."""

    def keys(self) -> KeysView[bytes]:
        return _Keys(self)

    def items(self) -> ItemsView[bytes, bytes]:
        return _Items(self)

    def values(self) -> ValuesView[bytes]:
        return _Values(self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        mine = self._held_still()
        return mine.items() == (mine if other is self else other).items()

    def _held_still(self) -> "Records":
        """The records as they are now, for an operation that reads more than once."""
        return self


class _SetView(Encoding):
    _mapping: Records

    def _held_still(self) -> Any:
        return type(self)(self._mapping._held_still())  # type: ignore[call-arg]


class _Keys(_SetView, KeysView[bytes]):
    def __iter__(self) -> Iterator[bytes]:
        return iter(self._mapping)

    def __reversed__(self) -> Iterator[bytes]:
        return reversed(self._mapping)


class _Items(_SetView, ItemsView[bytes, bytes]):
    """It scans, where the usual view would look up each key."""

    @staticmethod
    def _encode(pair: Any) -> tuple[bytes, ...]:
        return tuple(map(_native.to_bytes, pair))

    def __contains__(self, pair: object) -> bool:
        key, value = self._encode(pair)
        return self._mapping.get(key) == value

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping.range()

    def __reversed__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping.range(reverse=True)


def for_copy(data: Any, has_values: bool) -> tuple[Any, dict[str, str | None]]:
    """`data` as it is to be written anew, and the options that a copy of it calls for.

    Those are the path and any key type of a set, a table or a keyspace. They, and their `keys()` or
    `items()`, are read against their hash trees, since the copy would give a forged record a new
    id.
    """
    owner = data._mapping if isinstance(data, _Items if has_values else _Keys) else data
    if isinstance(owner, Opened) and isinstance(owner, _native.Ordered):
        key_type = None if owner.key_type == "text" else owner.key_type
        return owner._checked(has_values), {"source": owner.path, "key_type": key_type}
    return data, {"source": None, "key_type": None}


class _Values(ValuesView[bytes]):
    _mapping: Records

    def __contains__(self, value: Any) -> bool:
        return _native.to_bytes(value) in iter(self)

    def __iter__(self) -> Iterator[bytes]:
        return self._mapping._values()

    def __reversed__(self) -> Iterator[bytes]:
        return (value for _, value in self._mapping.range(reverse=True))
