-- Pasting

CREATE FUNCTION tin_paste(t tin, design tin) RETURNS bigint AS $$
from tinstar.server.pasting import tin_paste
return tin_paste(t, design)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION tin_paste IS
'Replaces the part of a stored TIN that `design` covers by the design, locked, and returns the
number of the design''s triangles. The ground around it does not move: a step at the design''s
border is taken up within 0.0005 units of it, on the inside.';
