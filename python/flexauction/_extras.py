"""Imports the libraries that only an optional extra installs."""

import importlib
from types import ModuleType

from flexauction._errors import FlexauctionError


def require(module_name: str, extra: str) -> ModuleType:
    """Imports `module_name`, or says how to install the extra that brings it."""
    try:
        return importlib.import_module(module_name)
    except ImportError as error:
        raise FlexauctionError(
            f"this needs {module_name.partition('.')[0]}, which cannot be imported ({error}); "
            f'install it with: pip install "flexauction[{extra}]"'
        ) from error
