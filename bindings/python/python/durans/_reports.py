"""Checking and mending, and what they report."""

import pathlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from . import _native
from ._types import Discard, Path, Profile


@dataclass(frozen=True)
class Info:
    """A set's or a table's file."""

    id: str
    """A hash of all its contents."""
    keys: int
    size: int
    """In bytes."""
    profile: Profile
    keyless: bool
    error: float
    """The chance, at most, that a stranger is taken for a member."""
    key_type: str


@dataclass(frozen=True)
class FileReport:
    """One file, or the five of a store's segment. A log has no count of pages."""

    path: pathlib.Path
    state: Literal["healthy", "damaged", "unrecoverable"]
    note: str
    pages: int
    damaged_pages: int
    unrecoverable_pages: int


@dataclass(frozen=True)
class SourceReport:
    """One of several copies or pieces that were read together, whatever the others make up for."""

    path: pathlib.Path
    state: Literal["healthy", "damaged", "missing", "unreadable", "other-build"]
    pages: int
    damaged_pages: int


@dataclass(frozen=True)
class Loss:
    """Lost records of a store. Their keys lie from `start` to `end`; None is no bound."""

    path: pathlib.Path
    keyspace: str | None
    """None for commits in the log, which may be to any."""
    start: bytes | None
    end: bytes | None
    message: str


@dataclass(frozen=True)
class Report:
    """The damage that was found, before any repair."""

    is_healthy: bool
    is_recoverable: bool
    files: tuple[FileReport, ...]
    losses: tuple[Loss, ...]
    warnings: tuple[str, ...]
    discarded_older: int
    """The older values that a repair has dropped with the lost ones."""
    sources: tuple[SourceReport, ...] = ()
    """Each source, if several were read. `files` then has the best that they hold between them."""


@dataclass(frozen=True)
class Statistics:
    """What a store has done since it was opened, and where its scrub stands."""

    commits: int
    flushes: int
    compactions: int
    rebuilt_reads: int
    """Reads that have found their data damaged, and rebuilt it."""
    mended_files: int
    scrubs: int
    """Passes of the scrub that have been finished."""
    scrubbed_bytes: int
    scrub_progress: float
    """The share of the present pass that is done, from 0 to 1."""
    scrub_days: float | None
    """The time that a pass is spread over. Damage shortens it."""


def report_of(fields: dict[str, Any]) -> Report:
    fields["files"] = tuple(FileReport(**file) for file in fields["files"])
    fields["sources"] = tuple(SourceReport(**source) for source in fields["sources"])
    fields["losses"] = tuple(Loss(**loss) for loss in fields["losses"])
    fields["warnings"] = tuple(fields["warnings"])
    return Report(**fields)


def _paths(paths: Iterable[Path]) -> list[Path]:
    if isinstance(paths, str | bytes):
        raise TypeError("an iterable of paths is needed, and this is one path")
    return list(paths)


def verify(path: Path, *, others: Iterable[Path] = (), memory: int | None = None) -> Report:
    """Checks every page of a file or a store against the disk, and writes nothing.

    `others` are more copies or pieces of the file. The report is healthy only if each of them is.
    """
    return report_of(_native.verify(path, _paths(others), memory))


def repair(
    path: Path, *, discard: Discard = "nothing", one_host: bool = False, memory: int | None = None
) -> Report:
    """Mends a file, or a store, in place.

    A file that is beyond recovery raises DataLossError, and is left as it is. A store's losses are
    in the report, and `discard` says what becomes of their keys: they go on raising, or become
    absent, or go back to their older values. `one_host` is as for Store.
    """
    return report_of(_native.repair(path, discard, one_host, memory))
