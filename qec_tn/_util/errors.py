"""Refusals that are not about size, that of a missing package included.

Each class has two bases, so that a program may catch either.
"""

import importlib
from types import ModuleType


class UnsupportedError(TypeError, ValueError):
    """A job cannot take this kind of code, noise or option."""


class UnavailableError(AttributeError, ValueError):
    """The method that made a result cannot give this part of it."""


def optional(module: str, purpose: str) -> ModuleType:
    """The module, or an ImportError that says how to install it. `purpose` names the feature."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {package}, which cannot be imported ({error}). Install it with: "
            f"pip install {package.replace('_', '-')}",
            name=package,
        ) from error
