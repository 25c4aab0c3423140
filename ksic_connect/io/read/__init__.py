"""From the index to one site at a time: alignment, sidecars and cleaning."""
