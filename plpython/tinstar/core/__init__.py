"""Meshes, tiles and stores, and the kernel under them. The other packages build on this one."""
