"""The paper's experiments, which docs/paper.md describes.

Run each from the repository's root as ``python -m pipelines.paper.NAME``. What they share is in `shared`.
"""
