"""Sets and tables: files that are built once, and then only read."""

import os
from collections.abc import Iterable
from collections.abc import Set as AbstractSet

from . import _native
from ._reports import Info
from ._sets import Encoding
from ._types import Data, Pairs, Path, Profile
from ._views import Closing, Records, for_copy


class _File(_native.Ordered, Closing):
    def __init__(
        self,
        path: Path,
        *,
        mapped: bool = True,
        paranoid: bool = False,
        id: str | None = None,
        memory: int | None = None,
    ) -> None:
        self.path, is_set = os.fsdecode(path), isinstance(self, _native.Members)
        self._attach(_native.Handle(path, is_set, mapped, paranoid, id, memory))

    @property
    def info(self) -> Info:
        """What the file is."""
        return Info(**self._handle.info())

    @property
    def rebuilt_reads(self) -> int:
        """How many reads have had to rebuild damaged data. Any at all call for `repair`."""
        return self._handle.rebuilt_reads()

    def reload(self) -> bool:
        """Goes over to the file that has the path now, and says whether that is another one."""
        return self._handle.reload()


class Set(_native.Members, _File, Encoding, AbstractSet[bytes]):
    """A set in a file, in the order of its keys' bytes. A keyless one cannot be iterated.

    With an `id`, any other file is refused, and every page that is read is checked against it.
    `paranoid` checks them against the id that the file states.
    `mapped=False` installs no SIGBUS handler. `memory` is a budget in bytes.
    """


class Table(Records, _File):
    """A mapping in a file, in the order of its keys' bytes. The options are those of Set."""


def build_set(
    path: Path,
    keys: Iterable[Data],
    *,
    key_type: str | None = None,
    keyless: bool = False,
    error: float | None = None,
    profile: Profile | None = None,
    seed: int | None = None,
    memory: int | None = None,
    mode: int | None = None,
) -> Info:
    """Writes a set of `keys`, which may come in any order. It appears whole or not at all.

    `key_type` says what the keys mean: "domain", "ip", "u64", "hex", "tuple", a hash by its bits,
    such as "hash-160", or "text" for any bytes. A key that is not of the type then raises
    ValueError, here and in every read.

    A `keyless` set keeps no keys, so it is smaller, and takes a stranger for a member with the
    chance `error`. The same keys and `seed` give the same bytes. Past `memory` bytes, sorting uses
    the disk. `mode`, such as 0o600, is the file's on Unix. Without a mode, a `profile` or a key
    type, it keeps those of the file that it replaces. If `keys` is a set, a table or a keyspace, it
    is read against its hash trees, and the file has its key type and is no more open than it.
    """
    keys, implied = for_copy(keys, has_values=False)
    implied["key_type"] = key_type or implied["key_type"]
    options = dict(
        keyless=keyless, error=error, profile=profile, seed=seed, memory=memory, mode=mode
    )
    return Info(**_native.build_set(path, keys, {**options, **implied}))


def build_table(
    path: Path,
    pairs: Pairs,
    *,
    key_type: str | None = None,
    profile: Profile | None = None,
    seed: int | None = None,
    memory: int | None = None,
    mode: int | None = None,
) -> Info:
    """Writes a table of `pairs`, or of a mapping, as build_set does. A key's last value wins."""
    pairs, implied = for_copy(pairs, has_values=True)
    implied["key_type"] = key_type or implied["key_type"]
    options = dict(keyless=False, error=None, profile=profile, seed=seed, memory=memory, mode=mode)
    return Info(**_native.build_table(path, pairs, {**options, **implied}))
