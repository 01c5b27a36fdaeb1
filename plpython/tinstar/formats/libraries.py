"""Python packages that only some formats need, imported when a file asks for them."""

import importlib
import shlex
import sys
from pathlib import Path
from typing import Any

from tinstar.core.errors import State, TinError


def library(module: str, *packages: str, doing: str = "reading") -> Any:
    """`packages` are what to install if the module is missing."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise TinError(
            State.FEATURE_NOT_SUPPORTED,
            f'{doing} this file needs the Python package "{module.partition(".")[0]}": {error}',
            hint=f"Install {' and '.join(packages)}{_how_to_install(packages)}",
        ) from error


def _how_to_install(packages: tuple[str, ...]) -> str:
    """The command must work without a checkout, which `pgxn install` does not leave."""
    installed = Path(__file__).parents[2]
    requirements = installed / "readers.txt"
    if not requirements.exists():
        return f" with: {shlex.join([sys.executable, '-m', 'pip', 'install', *packages])}"
    # Inside a server, sys.executable need not be the Python that is running.
    python = f"python{sys.version_info.major}.{sys.version_info.minor}"
    pip = [python, "-m", "pip", "install", "--upgrade", "--no-deps"]
    places = ["--target", str(installed / "site"), "--requirement", str(requirements)]
    return f" on the server, as root, and connect again: {shlex.join(pip + places)}"
