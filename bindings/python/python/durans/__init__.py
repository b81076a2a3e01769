"""An embedded key-value store and on-disk set that keeps answering correctly from damaged files.

Keys and values are bytes, any buffer, tuples, or str as UTF-8. Results are bytes. A key that
cannot be read raises DataLossError, and is never taken for absent.
"""

import atexit

from . import _guard, _native
from ._errors import NotFoundError
from ._files import Set, Table, build_set, build_table
from ._native import DataLossError, Error, LockedError, to_tuple
from ._reports import FileReport, Info, Loss, Report, SourceReport, Statistics, repair, verify
from ._store import Keyspace, MutableRecords, Snapshot, Store, Transaction, restore
from ._views import Records

__all__ = [
    "DataLossError",
    "Error",
    "FileReport",
    "Info",
    "Keyspace",
    "LockedError",
    "Loss",
    "MutableRecords",
    "NotFoundError",
    "Records",
    "Report",
    "Set",
    "Snapshot",
    "SourceReport",
    "Statistics",
    "Store",
    "Table",
    "Transaction",
    "build_set",
    "build_table",
    "repair",
    "restore",
    "to_tuple",
    "verify",
]

_guard.wrap_faulthandler()
atexit.register(_native.flush_open_stores)
