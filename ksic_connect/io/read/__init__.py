"""From the index to one site at a time: alignment, side files and cleaning. Start at ``study_reader``."""
