"""What the native half cannot define: an exception with two bases, and a default."""

from ._native import Error


class NotFoundError(FileNotFoundError, Error):
    """There is no such file, store or keyspace."""


NotFoundError.__module__ = "durans"
Error.cause = None
