"""The optional libraries that write other programs' formats."""

from importlib import import_module
from typing import Any

from hpcags.errors import HpcagsError


def optional_library(package: str, purpose: str) -> Any:
    """The module of a package, or an error of one line that says how to install it."""
    try:
        return import_module(package.replace("-", "_"))
    except ImportError:
        raise HpcagsError(
            f"{purpose} need {package}, which is not installed: run `python -m pip install "
            f"{package}` in the environment of hpcags"
        ) from None
