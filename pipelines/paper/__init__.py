"""The paper's experiments. Run each from the repository's root as ``python -m pipelines.paper.NAME``."""
