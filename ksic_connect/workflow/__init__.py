"""From arguments to tasks, and from their results to files. No numerics. Start with `run.py`."""
