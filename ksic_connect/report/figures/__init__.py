"""Drawing functions. Each draws on an Axes or a Figure that it is given, and leaves pyplot alone."""
