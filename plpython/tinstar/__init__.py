"""Triangulated terrains for PostGIS: file formats, building, and the commands."""

import sys

from tinstar.moved import MovedModules

# First, so that a file which an older installation left behind is never taken.
sys.meta_path.insert(0, MovedModules())
