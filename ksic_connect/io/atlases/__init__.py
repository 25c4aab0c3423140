"""Atlases and their labels, and the spaces that extract series from images and write maps."""
