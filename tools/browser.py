"""The viewer's page in headless Chromium, for its test and its picture."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from playwright.sync_api import Page, sync_playwright

from stage import CHECKOUT, SetupError

CACHE = CHECKOUT / ".deps"
"""Where `make deps` puts MapLibre."""

_FLAGS = [
    "--use-angle=swiftshader",  # WebGL without a graphics card
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def chromium() -> str | None:
    return os.environ.get("CHROMIUM") or shutil.which("chromium")


@contextmanager
def running_viewer(environ: Mapping[str, str], *arguments: str) -> Iterator[str]:
    """Gives the address that tinview prints."""
    command = [sys.executable, "-m", "tinstar.commands.tinview", "--http-port=0", *arguments]
    own = {"PYTHONPATH": str(CHECKOUT / "plpython"), "TINVIEW_CACHE": str(CACHE)}
    with subprocess.Popen(
        command, env={**environ, **own}, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            if not (process.stdout and (address := process.stdout.readline().strip())):
                raise SetupError("tinview did not start")
            yield address
        finally:
            process.terminate()


@contextmanager
def blank_page(width: int, height: int) -> Iterator[Page]:
    if not chromium():
        raise SetupError("there is no chromium on the PATH; CHROMIUM can name another browser")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium(), args=_FLAGS) as browser,
    ):
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(120_000)
        yield page


def wait_until_drawn(page: Page) -> None:
    page.evaluate("""async () => {
        const problem = document.getElementById("problem");
        while (!window.map?.once) {
            if (!problem.hidden) throw new Error(problem.textContent);
            await new Promise((resume) => setTimeout(resume, 50));
        }
        map.triggerRepaint();
        await new Promise((resume, fail) => {
            map.once("idle", resume);
            setTimeout(fail, 120000, new Error("the map is still loading"));
        });
    }""")
