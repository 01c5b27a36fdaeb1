-- Types

CREATE TYPE subtin;

CREATE FUNCTION subtin_in(cstring) RETURNS subtin
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION subtin_out(subtin) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION subtin_receive(internal) RETURNS subtin
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _subtin_send(subtin) RETURNS bytea
AS 'MODULE_PATHNAME', 'subtin_send' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

-- Tiles are packed already, so compressing them would only cost time.
CREATE TYPE subtin (
    INPUT = subtin_in, OUTPUT = subtin_out, RECEIVE = subtin_receive, SEND = _subtin_send,
    STORAGE = external
);
COMMENT ON TYPE subtin IS 'One packed tile of a TIN. It casts to and from `bytea`.';

CREATE FUNCTION _subtin_from_bytes(bytea) RETURNS subtin
AS 'MODULE_PATHNAME', 'subtin_from_bytes' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE CAST (bytea AS subtin) WITH FUNCTION _subtin_from_bytes(bytea);
CREATE CAST (subtin AS bytea) WITHOUT FUNCTION;

CREATE TYPE tin;

CREATE FUNCTION tin_in(cstring) RETURNS tin
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION tin_out(tin) RETURNS cstring
AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION tin_receive_binary(internal) RETURNS tin
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_send(tin) RETURNS bytea
AS 'MODULE_PATHNAME', 'tin_send' LANGUAGE c STABLE STRICT PARALLEL SAFE;

-- As the preferred type it is what a bare name in quotes is taken for.
CREATE TYPE tin (
    INPUT = tin_in, OUTPUT = tin_out, RECEIVE = tin_receive_binary, SEND = _tin_send,
    STORAGE = external, PREFERRED = true
);
COMMENT ON TYPE tin IS
'A triangulated terrain: the name of a table of tiles, or a value that carries its tiles. Text and
`regclass` cast to it, and it casts to and from `geometry` (TIN Z, or any collection of
triangles). `=` compares the bytes or the name as written; `TEquals` compares surfaces.';

CREATE FUNCTION _tin_from_text(text) RETURNS tin
AS 'MODULE_PATHNAME', 'tin_from_text' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_from_varchar(varchar) RETURNS tin
AS 'MODULE_PATHNAME', 'tin_from_text' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE CAST (text AS tin) WITH FUNCTION _tin_from_text(text) AS IMPLICIT;
CREATE CAST (varchar AS tin) WITH FUNCTION _tin_from_varchar(varchar) AS IMPLICIT;
CREATE CAST (regclass AS tin) WITH INOUT AS IMPLICIT;

-- An overload on `geometry` would make a call with text ambiguous, as text casts to `tin` too. One
-- on `text` would take every untyped parameter. Only `geometry` casts to this type.
CREATE TYPE tin_plain_geometry;

CREATE FUNCTION _tin_plain_geometry_in(cstring) RETURNS tin_plain_geometry
AS 'MODULE_PATHNAME', 'tin_plain_geometry_in' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_plain_geometry_out(tin_plain_geometry) RETURNS cstring
AS 'MODULE_PATHNAME', 'tin_plain_geometry_out' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_plain_geometry_receive(internal) RETURNS tin_plain_geometry
AS 'MODULE_PATHNAME', 'tin_plain_geometry_receive' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE TYPE tin_plain_geometry (
    INPUT = _tin_plain_geometry_in, OUTPUT = _tin_plain_geometry_out,
    RECEIVE = _tin_plain_geometry_receive, ALIGNMENT = double, STORAGE = main
);
COMMENT ON TYPE tin_plain_geometry IS
'An argument that takes a `geometry`, but not text, which there names a TIN. Write `::geometry`
after WKT in quotes.';

CREATE CAST (geometry AS tin_plain_geometry) WITHOUT FUNCTION AS IMPLICIT;
CREATE CAST (tin_plain_geometry AS geometry) WITHOUT FUNCTION;

CREATE TYPE vertex AS (vertid bigint, x float8, y float8, field_value float8, a_triangle int);
COMMENT ON TYPE vertex IS
'A vertex of a subTIN. `a_triangle` is the position in `triarr` of a triangle that has it.';

CREATE TYPE triangle AS (triid bigint, v1 int, v2 int, v3 int, t1 int, t2 int, t3 int);
COMMENT ON TYPE triangle IS
'A triangle of a subTIN. `v1` to `v3` are positions in `vertarr` and `t1` to `t3` in `triarr`,
from 1. `t1` lies opposite `v1`, and is -1 where the subTIN has no such neighbour.';

CREATE TYPE tin_vertex AS (
    vertid bigint, geom geometry, star bigint [], degree int,
    on_boundary boolean, local_min boolean, local_max boolean
);
COMMENT ON TYPE tin_vertex IS
'A row of `tin_vertices`. `star` lists the neighbours counter-clockwise, with 0 for each gap. A
local extreme is strictly below or above all its neighbours.';
