"""Atlases, their labels, and the extraction of series from images."""
