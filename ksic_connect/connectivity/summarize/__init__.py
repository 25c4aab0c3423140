"""From a fitted site to all that its report shows. Start with `describe.py`."""
