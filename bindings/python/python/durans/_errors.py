"""The exception that has two bases, which the native half cannot define."""

from ._native import Error


class NotFoundError(FileNotFoundError, Error):
    """There is no such file, store or keyspace."""


NotFoundError.__module__ = "durans"
