"""`ksic-shrunk`, the default site model, and `ksic-pooled`. Start with `fit.py`.

A constant that is marked "tuned on ABIDE" was set by hand while looking at held-out log-scores and
correlations of the CC400 sites in ``docs/benchmarks.md``. Other data may prefer another value.
"""
