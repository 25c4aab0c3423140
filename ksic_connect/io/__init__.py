"""Files in and out: scans, sites, atlases and stored results. No numerics.

Imports point down this list:

- ``read``: from the index to one site at a time;
- ``find`` (from files to an index) and ``atlases`` (regions, voxels and maps), which do not use each other;
- ``formats``: one reader for each file format;
- ``store.atomic``, ``store.tsv``, ``limits`` and ``notes``.
"""
