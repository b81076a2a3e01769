"""Keeps the SIGBUS handler, which makes a bad sector harmless, over that of faulthandler."""

import faulthandler
import functools
from collections.abc import Callable

from ._native import reinstall_guard


def wrap_faulthandler() -> None:
    for name in ("enable", "disable"):
        setattr(faulthandler, name, _then_reinstalling(getattr(faulthandler, name)))


def _then_reinstalling(function: Callable[..., object]) -> Callable[..., object]:
    @functools.wraps(function)
    def wrapped(*args: object, **kwargs: object) -> object:
        try:
            return function(*args, **kwargs)
        finally:
            reinstall_guard()

    return wrapped
