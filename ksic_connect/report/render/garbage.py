"""Free a figure, a page or a PDF as soon as it is done with."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collected_at_end() -> Iterator[None]:
    """Run the garbage collector once, after the block, and only on what is new.

    The parts of each of these refer to each other, so only the collector frees them. If it ran meanwhile,
    they would count as old, and their images would stay until a slow search of all the process's objects.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.collect(generation=0)
        if was_enabled:
            gc.enable()
