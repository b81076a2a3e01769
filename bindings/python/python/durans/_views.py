"""What tables, keyspaces, snapshots and transactions share."""

from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from types import TracebackType
from typing import TYPE_CHECKING, NoReturn

from . import _native

if TYPE_CHECKING:
    from typing_extensions import Self


class Opened:
    """Something that can be closed, and that belongs to one process and its forks."""

    _handle: _native.Handle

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
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.close()


class Records(_native.Lookup, Opened, Mapping[bytes, bytes]):
    """A mapping whose views scan it, where the usual ones would look up each key."""

    def items(self) -> ItemsView[bytes, bytes]:
        return _Items(self)

    def values(self) -> ValuesView[bytes]:
        return _Values(self)


class _Items(ItemsView[bytes, bytes]):
    _mapping: Records

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping.range()


class _Values(ValuesView[bytes]):
    _mapping: Records

    def __iter__(self) -> Iterator[bytes]:
        return self._mapping._values()
