"""MapLibre GL, fetched once from its npm package and kept in the user's cache."""

import base64
import hashlib
import http.client
import io
import os
import re
import shutil
import subprocess
import tarfile
import tempfile
import urllib.request
from pathlib import Path

from tinstar.core.atomic_file import atomic_file
from tinstar.core.errors import State, TinError

VERSION = "6.22.0"
# As `npm view maplibre-gl@VERSION dist.integrity` gives it
_SHA512 = "lJvy2ribYNUFdCkhbQd2O4vxIFXMidCwvmGb9t8YVoghX9OEjjr4aerE55heC0QbjkQ7Ajby2U7zjBj4jcxCNg=="
_ARCHIVE = f"maplibre-gl-{VERSION}.tgz"
_FILES = ("maplibre-gl.css", "maplibre-gl-worker.mjs", "maplibre-gl.mjs")
_PUBLIC_REGISTRY = "https://registry.npmjs.org"
_SECONDS = 60
_MOST_BYTES = 2**25


def archive_path() -> Path:
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("TINVIEW_CACHE") or caches / "tinstar") / _ARCHIVE


def is_fetched() -> bool:
    return archive_path().is_file() and _is_genuine(archive_path().read_bytes())


def fetch() -> None:
    path = archive_path()
    hint = f'Run "npm pack maplibre-gl@{VERSION}" on any machine, and copy the file to {path}.'
    try:
        archive = _through_npm() if shutil.which("npm") else _downloaded()
        path.parent.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError, http.client.HTTPException, subprocess.TimeoutExpired) as error:
        raise TinError(State.IO_ERROR, f"could not fetch MapLibre: {error}", hint=hint) from error
    if not _is_genuine(archive):
        message = f"the {_ARCHIVE} that the registry sent has the wrong checksum"
        raise TinError(State.DATA_CORRUPTED, message, hint=hint)
    with atomic_file(str(path), overwrite=True) as file:
        file.write(archive)


def files() -> dict[str, bytes]:
    """Those that the page loads, by name."""
    with tarfile.open(fileobj=io.BytesIO(archive_path().read_bytes())) as archive:
        return {
            name: file.read()
            for member in archive
            if (name := member.name.removeprefix("package/dist/")) in _FILES
            and (file := archive.extractfile(member))
        }


def _is_genuine(archive: bytes) -> bool:
    return hashlib.sha512(archive).digest() == base64.b64decode(_SHA512)


def _through_npm() -> bytes:
    """It knows the user's registry, proxy and login."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--ignore-scripts", "--fetch-retries=0", "--loglevel=error"]
        result = subprocess.run(
            [shutil.which("npm") or "npm", "pack", *options, f"maplibre-gl@{VERSION}"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_SECONDS,
        )
        if result.returncode != 0:
            raise OSError(result.stderr.strip().partition("\n")[0] or "npm failed")
        return Path(folder, _ARCHIVE).read_bytes()


def _downloaded() -> bytes:
    address = f"{_registry().rstrip('/')}/maplibre-gl/-/{_ARCHIVE}"
    with urllib.request.urlopen(address, timeout=_SECONDS) as response:
        return response.read(_MOST_BYTES)


def _registry() -> str:
    """Where npm would look, if it were installed."""
    if named := os.environ.get("npm_config_registry") or os.environ.get("NPM_CONFIG_REGISTRY"):  # noqa: SIM112
        return named
    settings = Path.home() / ".npmrc"
    text = settings.read_text() if settings.is_file() else ""
    found = re.findall(r"""^\s*registry\s*=\s*["']?([^\s"']+)""", text, re.MULTILINE)
    return found[-1] if found else _PUBLIC_REGISTRY
