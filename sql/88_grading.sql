-- Grading

CREATE FUNCTION tin_grade(
    ground tin, shape geometry, cut_ratio float8, fill_ratio float8, target text DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.grading import tin_grade
return tin_grade(ground, shape, cut_ratio, fill_ratio, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_grade IS
'The locked design for a polygon with Z: the shape, and side slopes out to where they first meet
the ground. Its border is that daylight line. A ratio is run over rise.';

CREATE FUNCTION tin_corridor(
    ground tin, centreline geometry, template geometry, cut_ratio float8, fill_ratio float8,
    target text DEFAULT NULL
) RETURNS tin AS $$
from tinstar.server.grading import tin_corridor
return tin_corridor(ground, centreline, template, cut_ratio, fill_ratio, target)
$$ LANGUAGE plpython3u;
COMMENT ON FUNCTION tin_corridor IS
'The locked design for a LineStringZ swept with a template, with side slopes as in `tin_grade`. The
template is a line of (offset, height above the centreline), with negative offsets on the left.';

CREATE FUNCTION tin_balance(
    ground tin, shape geometry, cut_ratio float8, fill_ratio float8, bulking float8 DEFAULT 1
) RETURNS float8 AS $$
from tinstar.server.grading import tin_balance
return tin_balance(ground, shape, cut_ratio, fill_ratio, bulking)
$$ LANGUAGE plpython3u STABLE STRICT;
COMMENT ON FUNCTION tin_balance IS
'How far to raise the shape, or to lower it if negative, so that the cut of its `tin_grade` times
`bulking` equals the fill.';
