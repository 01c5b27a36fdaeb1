"""Water that fills pits and spills on. docs/guide/catchments.md gives the rules and the method."""
