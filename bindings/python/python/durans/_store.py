"""The store, and the ways in which its keyspaces are seen."""

import itertools
import os
from collections.abc import Iterator, MutableMapping
from contextlib import AbstractContextManager
from typing import Any, TypeVar, overload

from . import _native
from ._files import build_set, build_table
from ._reports import Info, Report, Statistics, report_of
from ._types import Data, Discard, Pairs, Path, Profile
from ._views import Closing, Records, for_copy

T = TypeVar("T")
View = TypeVar("View", bound=Records)
_NO_DEFAULT: Any = object()


class MutableRecords(_native.Writable, Records, MutableMapping[bytes, bytes]):
    """What a keyspace and a transaction both are: a sorted mapping that can change.

    What is atomic in a dict is atomic here: of threads that pop one key, one gets its value.
    """

    @property
    def _store(self) -> _native.StoreHandle:
        return _native.StoreHandle(self._handle)

    @overload
    def pop(self, key: Data, /) -> bytes: ...
    @overload
    def pop(self, key: Data, default: T, /) -> bytes | T: ...
    def pop(self, key: Data, default: Any = _NO_DEFAULT, /) -> Any:
        """Deletes a key, and gives its value."""
        if (value := self._take(key)) is not None:
            return value
        if default is _NO_DEFAULT:
            raise KeyError(key)
        return default

    def popitem(self) -> tuple[bytes, bytes]:
        """Deletes the least key, and gives it with its value."""
        if (item := self.pop_first()) is None:
            raise KeyError("the keyspace is empty")
        return item

    def setdefault(self, key: Data, default: Data = b"", /) -> bytes:
        """The key's value, which becomes `default` if it has none."""
        return self._put_if_absent(key, default)

    def clear(self) -> None:
        """Deletes every record at once, lost ones too."""
        self._clear()

    def erase_range(self, start: Data | None = None, stop: Data | None = None) -> None:
        """Deletes the keys that `range` would give, lost ones too, without reading them."""
        self._erase_range(start, stop)

    def erase_prefix(self, prefix: Data) -> None:
        """Deletes the keys that `prefix` would give, lost ones too, without reading them."""
        self._erase_prefix(prefix)

    def update(self, pairs: Any = (), /, **named: Data) -> None:
        """Puts all of `pairs`, or of a mapping, as one commit, which is held in memory."""
        pairs = for_copy(pairs, has_values=True)[0]
        if hasattr(pairs, "keys"):
            pairs = pairs.items() if hasattr(pairs, "items") else _items(pairs)
        self._put_all(itertools.chain(pairs, named.items()))


def _items(mapping: Any) -> Iterator[tuple[Data, Data]]:
    return ((key, mapping[key]) for key in mapping.keys())  # noqa: SIM118


def _view(kind: type[View], origin: Records, handle: _native.Handle | None = None) -> View:
    view = kind()
    view.path = origin.path
    if handle:
        view._attach(handle)
    return view


class Keyspace(MutableRecords):
    """A mapping in a store, in the order of its keys' bytes. Each write is a commit of its own."""

    def load(self, pairs: Pairs) -> None:
        """Puts any number of `pairs`, in bounded memory: all of them, or on any error none."""
        self._load(for_copy(pairs, has_values=True)[0])

    def set_key_type(self, key_type: str) -> None:
        """Says for good what the keys mean, as for build_set, unless that has been said already.

        It raises ValueError if the keyspace has another type, or has records and none.
        """
        self._set_key_type(key_type)

    def delete_range(self, start: Data | None = None, stop: Data | None = None) -> int:
        """As `erase_range`, and says how many keys there were, not counting lost ones."""
        return self._delete_range(start, stop)

    def export_table(self, path: Path, **options: Any) -> Info:
        """Writes its records as they are now to one file. The options are those of build_table."""
        return build_table(path, self, **options)

    def export_set(self, path: Path, **options: Any) -> Info:
        """Writes its keys as they are now to one file. The options are those of build_set."""
        return build_set(path, self, **options)

    def _held_still(self) -> Records:
        return _view(Snapshot, self, self._store.snapshot())


class Snapshot(Records, Closing):
    """A keyspace as it was at one moment. It holds disk space until it is closed."""

    def keyspace(self, name: str) -> "Snapshot":
        """Another keyspace at the same moment. Closing either closes both."""
        return _view(Snapshot, self, _native.StoreHandle(self._handle).keyspace(name))


class Transaction(MutableRecords):
    """A keyspace inside a transaction, which sees its own writes."""

    def keyspace(self, name: str) -> "Transaction":
        """Another keyspace inside the same transaction."""
        return _view(Transaction, self, self._store.keyspace(name))


class Store(Keyspace, Closing):
    """A store in a folder, and the mapping of its default keyspace. Threads may share it.

    A write is durable when it returns or, if `buffered`, after `sync`. Any number of processes
    may write, forked ones too, unless one is `exclusive`. A write that has waited `timeout` seconds
    for another raises LockedError. A `read_only` store sees new commits at a `refresh`, or with
    `follow` at once. `memory` is one budget in bytes for all that it does.
    `mode`, such as 0o600, is that of a new store's files on Unix. One that exists keeps its own.
    On NFS, SMB or the like, writing is refused unless `one_host` promises that no other host does.
    It mends itself, and reads all its files once in `scrub_days`, or with None never.
    """

    def __init__(
        self,
        path: Path,
        *,
        read_only: bool = False,
        create: bool = True,
        buffered: bool = False,
        profile: Profile | None = None,
        memory: int | None = None,
        mapped: bool = True,
        paranoid: bool = False,
        mode: int | None = None,
        one_host: bool = False,
        scrub_days: float | None = 30,
        exclusive: bool = False,
        follow: bool = False,
        timeout: float = 10,
    ) -> None:
        options = dict(
            read_only=read_only,
            create=create,
            buffered=buffered,
            profile=profile,
            memory=memory,
            mapped=mapped,
            paranoid=paranoid,
            mode=mode,
            one_host=one_host,
            scrub_days=scrub_days,
            exclusive=exclusive,
            follow=follow,
            timeout=timeout,
        )
        self.path, self._is_read_only = os.fsdecode(path), read_only
        self._attach(_native.StoreHandle.open(path, options))

    def keyspace(self, name: str) -> Keyspace:
        """The keyspace of this name, which is made if need be."""
        return _view(Keyspace, self, self._store.keyspace(name))

    def keyspace_names(self) -> list[str]:
        """Oldest first."""
        return self._store.keyspace_names()

    def delete_keyspace(self, name: str) -> bool:
        """Deletes a keyspace with all its records, and says whether there was one."""
        return self._store.delete_keyspace(name)

    def snapshot(self) -> Snapshot:
        """The store as it is now, which later writes do not change."""
        return _view(Snapshot, self, self._store.snapshot())

    def transaction(self) -> "AbstractContextManager[Transaction, None]":
        """A `with` block whose writes take effect together at its end, unless it raises.

        Other threads and processes wait to write, so nothing has to be tried again. A write on this
        thread that does not go through it, such as that of another async task, raises Error.
        """
        return _native.Block(self._handle, _view(Transaction, self))

    def refresh(self) -> bool:
        """Brings a read-only store up to its writers, and says whether anything may be new."""
        return self._handle.reload()

    def sync(self) -> None:
        """Makes every commit so far durable."""
        if not self._is_read_only:
            self._store.sync()

    def flush(self) -> None:
        """Moves every commit out of the log, to where it survives far more damage."""
        self._store.flush()

    def compact(self) -> None:
        """Rewrites each keyspace with no overwritten or deleted records."""
        self._store.compact()

    def backup(self, path: Path) -> None:
        """Writes a checked copy to a new or empty folder, while writes go on."""
        self._store.backup(path)

    def scrub(self) -> Report:
        """Checks every file against the disk, and mends what it can, while the store serves."""
        return report_of(self._store.scrub())

    def discard_lost(self, discard: Discard = "unreadable") -> Report:
        """Scrubs, and gives up the records that are lost, as `repair` does in a closed store."""
        return report_of(self._store.discard_lost(discard))

    def statistics(self) -> Statistics:
        """What it has done since it was opened, and where its scrub stands."""
        return Statistics(**self._store.statistics())

    @property
    def rebuilt_reads(self) -> int:
        """How many reads have had to rebuild damaged data."""
        return self._handle.rebuilt_reads()

    def warnings(self) -> list[str]:
        """What is known to be wrong with the store's files."""
        return self._store.warnings()

    def close(self) -> None:
        """Flushes, unless others still have it. Its keyspaces and scans then raise ValueError."""
        self._store.close()


def restore(backup: Path, path: Path, *, mode: int | None = None) -> None:
    """Copies a backup to a new or empty folder, and checks every record on the way."""
    _native.StoreHandle.restore(backup, path, mode)
