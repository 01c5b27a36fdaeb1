"""The addresses that the viewer answers."""

import html
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from importlib import resources
from string import Template
from urllib.parse import quote

import numpy as np
import psycopg
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Route

from tinstar.commands.viewer import queries
from tinstar.commands.viewer.database import Database, Row, Session
from tinstar.core.tints import tint
from tinstar.web import images

Endpoint = Callable[[Request], Awaitable[Response]]
Question = Callable[[Request, Session, str], Awaitable[Response]]

_MOST_PLACES = 200
_TYPES = {"css": "text/css", "js": "text/javascript", "mjs": "text/javascript"}
_PAGE = resources.files("tinstar.commands.viewer") / "page"


class _AnyName(PathConvertor):
    regex = r"[\s\S]+"


register_url_convertor("name", _AnyName())


def path_of(name: str) -> str:
    return f"tins/{quote(name, safe='')}/"


@dataclass(frozen=True)
class Site:
    database: Database
    library: dict[str, bytes]
    """MapLibre's files; none if it could not be fetched."""
    only: str | None
    """The full name of the one TIN to serve."""
    height_offset: float

    def routes(self) -> list[Route]:
        questions: dict[str, Question] = {
            "": _page,
            "summary.json": _summary,
            "height": _height,
            "profile": _profile,
            "mesh/layer.json": _mesh_layer,
            "mesh/{z}/{x}/{y}.terrain": self._mesh_tile,
            "vector/{z}/{x}/{y}.pbf": _vector_tile,
            "ground/{z}/{x}/{y}.png": _ground_tile,
            "{style}/{z}/{x}/{y}.png": _image_tile,
        }
        return [
            Route("/", self._index),
            Route("/static/{file}", self._static),
            *(
                Route(f"/tins/{{tin:name}}/{path}", self._about_a_tin(question))
                for path, question in questions.items()
            ),
        ]

    def _about_a_tin(self, question: Question) -> Endpoint:
        async def endpoint(request: Request) -> Response:
            async def work(session: Session) -> Response:
                # A map that moves on abandons the tiles that still wait for their turn.
                if await request.is_disconnected():
                    return Response(status_code=204)
                t = await self._full_name(session, request.path_params["tin"])
                return await question(request, session, t)

            return await self.database.run(work)

        return endpoint

    async def _full_name(self, session: Session, name: str) -> str:
        try:
            found = await session.value(queries.FULL_NAME, name=name)
        except psycopg.errors.InsufficientPrivilege:
            raise
        except (psycopg.ProgrammingError, psycopg.DataError, psycopg.NotSupportedError):
            found = None  # not a name in SQL
        if found is None or self.only not in (None, found):
            raise HTTPException(404, f"there is no TIN {name}")
        return found

    async def _index(self, _: Request) -> Response:
        if self.only:
            return RedirectResponse(path_of(self.only))
        tins = await self.database.run(lambda session: session.rows(queries.TINS))
        rows = "\n".join(map(_table_row, tins)) or (
            '<tr><td colspan="4">There are none yet. Load one with tin2pgsql.</td></tr>'
        )
        return HTMLResponse(Template(_text("list.html")).substitute(rows=rows))

    async def _static(self, request: Request) -> Response:
        name = request.path_params["file"]
        files = {file.name: file for file in _PAGE.iterdir()}
        kind = _TYPES.get(name.rpartition(".")[2])
        if not kind or not (name in files or name in self.library):
            raise HTTPException(404, "there is no such file")
        return Response(self.library.get(name) or files[name].read_bytes(), media_type=kind)

    async def _mesh_tile(self, request: Request, session: Session, t: str) -> Response:
        numbers = _tile_numbers(request)
        tile = await session.value(queries.MESH_TILE, t=t, offset=self.height_offset, **numbers)
        if tile is None:  # Cesium would try to decode an empty answer
            raise HTTPException(404, "the tile misses the surface")
        return _tile(tile, "application/vnd.quantized-mesh")


def _text(name: str) -> str:
    return (_PAGE / name).read_text(encoding="utf-8")


def _table_row(tin: Row) -> str:
    link = f'<a href="{path_of(tin["name"])}">{html.escape(tin["name"])}</a>'
    heights = "" if tin["z_min"] is None else f"{tin['z_min']:.2f} to {tin['z_max']:.2f}"
    cells = (link, f"{tin['vertices'] or 0:,}", heights, tin["srid"] or "none")
    return f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


async def _page(_request: Request, _session: Session, _t: str) -> Response:
    return HTMLResponse(_text("map.html"))


async def _summary(_: Request, session: Session, t: str) -> Response:
    [summary] = await session.rows(queries.SUMMARY, t=t)
    stops = np.linspace(0, 1, 21)
    legends = {
        "relief": {"from": summary["z_min"], "to": summary["z_max"], "tints": tint(stops).tolist()},
        "slope": {
            "from": 0,
            "to": images.STEEPEST,
            "tints": tint(stops, images.SLOPE_TINTS).tolist(),
        },
    }
    return JSONResponse(summary | {"legends": legends})


async def _height(request: Request, session: Session, t: str) -> Response:
    [place] = _places(request, "at", 1, 1)
    return JSONResponse(await queries.height(session, t, place))


async def _profile(request: Request, session: Session, t: str) -> Response:
    places = _places(request, "along", 2, _MOST_PLACES)
    return JSONResponse(await queries.profile(session, t, places))


async def _mesh_layer(_: Request, session: Session, t: str) -> Response:
    if (layer := await session.value(queries.MESH_LAYER, t=t)) is None:
        raise HTTPException(404, "the TIN is empty")
    return JSONResponse(layer)


async def _vector_tile(request: Request, session: Session, t: str) -> Response:
    tile = await session.value(queries.VECTOR_TILE, t=t, **_tile_numbers(request))
    return _tile(tile, "application/vnd.mapbox-vector-tile")


async def _ground_tile(request: Request, session: Session, t: str) -> Response:
    tile = await session.value(queries.GROUND_TILE, t=t, **_tile_numbers(request))
    return _tile(tile, "image/png")


async def _image_tile(request: Request, session: Session, t: str) -> Response:
    if (style := request.path_params["style"]) not in images.STYLES:
        raise HTTPException(
            404, f'unknown style "{style}"\nChoose from {", ".join(images.STYLES)}.'
        )
    tile = await session.value(queries.IMAGE_TILE, t=t, style=style, **_tile_numbers(request))
    return _tile(tile, "image/png")


def _tile(tile: bytes | None, kind: str) -> Response:
    return Response(tile, media_type=kind) if tile else Response(status_code=204)


def _tile_numbers(request: Request) -> dict[str, int]:
    """The database checks their range."""
    texts = {axis: request.path_params[axis] for axis in "zxy"}
    if not all(re.fullmatch(r"-?[0-9]{1,10}", text) for text in texts.values()):
        raise HTTPException(400, f"there is no tile {'/'.join(texts.values())}")
    return {axis: int(text) for axis, text in texts.items()}


def _places(request: Request, parameter: str, least: int, most: int) -> list[queries.Place]:
    try:
        numbers = [float(text) for text in request.query_params.get(parameter, "").split(",")]
        places = list(zip(numbers[::2], numbers[1::2], strict=True))
    except ValueError:
        places = []
    if least <= len(places) <= most and all(abs(x) <= 180 and abs(y) <= 90 for x, y in places):
        return places
    wanted = "a longitude and a latitude" if most == 1 else f"{least} to {most} pairs of them"
    raise HTTPException(400, f'"{parameter}" takes degrees, between commas: {wanted}')
