"""Lattices and n-best lists: a module or folder for each format."""
