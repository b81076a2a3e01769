"""Keeps the SIGBUS handler, which makes a bad sector harmless, over that of faulthandler."""

import faulthandler
import functools
import sys
from collections.abc import Callable
from types import ModuleType

from ._native import reinstall_guard


def wrap_faulthandler() -> None:
    """Wraps its two functions, in it and in each module that has imported them."""
    # A plain `vars` would load a lazy module.
    modules = [module for module in sys.modules.copy().values() if type(module) is ModuleType]
    for name in ("enable", "disable"):
        plain = getattr(faulthandler, name)
        wrapped = _then_reinstalling(plain)
        for names in map(vars, modules):
            names.update({alias: wrapped for alias, it in names.copy().items() if it is plain})


def _then_reinstalling(function: Callable[..., object]) -> Callable[..., object]:
    @functools.wraps(function)
    def wrapped(*args: object, **kwargs: object) -> object:
        try:
            return function(*args, **kwargs)
        finally:
            reinstall_guard()

    return wrapped
