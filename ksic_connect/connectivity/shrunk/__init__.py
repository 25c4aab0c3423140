"""`ksic-shrunk`, the default site model, and `ksic-pooled`. Start with `fit.py`.

A constant that is marked "judged on ABIDE" was fixed while the method was designed on the CC400 sites of
``docs/benchmarks.md``. No systematic search stands behind it, and other data may prefer another value.
"""
