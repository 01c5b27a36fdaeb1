-- Editing

CREATE FUNCTION tin_insert(
    t tin, points geometry, duplicates text DEFAULT 'first', max_edge float8 DEFAULT NULL
) RETURNS bigint AS $$
from tinstar.server.editing import tin_insert
return tin_insert(t, points, duplicates, max_edge)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_insert IS
'Adds points with Z to a stored TIN, and returns how many vertices it added or changed. Points
outside extend it, with no edge longer than `max_edge`, and a notice gives the area added. Those in
a hole are skipped. An old vertex is the first of the duplicates at its place.';

CREATE FUNCTION tin_append(
    t tin, points text, duplicates text DEFAULT 'first', attributes text[] DEFAULT NULL,
    max_edge float8 DEFAULT NULL
) RETURNS bigint AS $$
from tinstar.server.editing import tin_append
return tin_append(t, points, duplicates, attributes, max_edge)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_append IS
'Adds the points of a table or a query, like that of `tin_build`, to a stored TIN by the rules of
`tin_insert`. Returns how many vertices it added or changed.';

-- The two signatures of 0.1.0. Views made with that version call them, and their dumps name them.
CREATE FUNCTION _tin_insert_0_1(
    t tin, points geometry, duplicates text DEFAULT 'first'
) RETURNS bigint AS $$
from tinstar.server.editing import tin_insert
return tin_insert(t, points, duplicates)
$$ LANGUAGE plpython3u STRICT;

CREATE FUNCTION _tin_append_0_1(
    t tin, points text, duplicates text DEFAULT 'first', attributes text[] DEFAULT NULL
) RETURNS bigint AS $$
from tinstar.server.editing import tin_append
return tin_append(t, points, duplicates, attributes)
$$ LANGUAGE plpython3u;

CREATE FUNCTION tin_delete(t tin, geom geometry) RETURNS bigint AS $$
from tinstar.server.editing import tin_delete
return tin_delete(t, geom)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_delete IS
'Deletes the vertices that `geom` covers, and returns how many went. The surface never grows by
it.';

CREATE FUNCTION tin_set_z(t tin, points geometry) RETURNS bigint AS $$
from tinstar.server.editing import tin_set_z
return tin_set_z(t, points)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_set_z IS
'Gives the vertices at these points their Z, and returns how many changed.';

CREATE FUNCTION tin_add_breaklines(
    t tin, lines geometry, crossing text DEFAULT 'mean', conforming boolean DEFAULT FALSE
) RETURNS bigint AS $$
from tinstar.server.editing import tin_add_breaklines
return tin_add_breaklines(t, lines, crossing, conforming)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_add_breaklines IS
'Makes the lines constrained edges, and returns how many edges became so. Lines without Z take the
surface''s height.';

CREATE FUNCTION tin_remove_breaklines(t tin, geom geometry) RETURNS bigint AS $$
from tinstar.server.editing import tin_remove_breaklines
return tin_remove_breaklines(t, geom)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_remove_breaklines IS
'Releases the constrained edges that `geom` covers, and returns how many. Their vertices stay.';

CREATE FUNCTION tin_lock(t tin, area geometry DEFAULT NULL) RETURNS bigint AS $$
from tinstar.server.editing import set_locks
return set_locks(t, area, True)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_lock IS
'Locks all edges of a stored TIN, or those that the area covers and those of the triangles that it
enters, and returns how many were free. No edit flips a locked edge.';

CREATE FUNCTION tin_unlock(t tin, area geometry DEFAULT NULL) RETURNS bigint AS $$
from tinstar.server.editing import set_locks
return set_locks(t, area, False)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_unlock IS
'Frees the edges that `tin_lock` would lock, and returns how many were locked. It flips none, but
later edits may.';

CREATE FUNCTION tin_set_vertex_attribute(
    t tin, name text, value float8, area geometry DEFAULT NULL
) RETURNS bigint AS $$
from tinstar.server.editing import set_attribute
return set_attribute("VERTICES", t, name, value, area)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_set_vertex_attribute IS
'Sets a named value on the vertices that the area covers, or on all, and returns how many. NULL
removes it.';

CREATE FUNCTION tin_set_edge_attribute(
    t tin, name text, value float8, area geometry DEFAULT NULL
) RETURNS bigint AS $$
from tinstar.server.editing import set_attribute
return set_attribute("EDGES", t, name, value, area)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_set_edge_attribute IS
'Sets a named value on the edges that the area covers, or on all, and returns how many. NULL
removes it.';

CREATE FUNCTION tin_set_triangle_attribute(
    t tin, name text, value float8, area geometry DEFAULT NULL
) RETURNS bigint AS $$
from tinstar.server.editing import set_attribute
return set_attribute("TRIANGLES", t, name, value, area)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_set_triangle_attribute IS
'Sets a named value on the triangles whose centroid the area covers, or on all, and returns how
many. NULL removes it.';
