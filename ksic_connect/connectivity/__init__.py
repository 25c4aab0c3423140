"""fMRI, one site at a time.

A site is prepared (`prepare`), fitted (`shrunk`, or the paper's estimators in `model`), compared with other
methods (`compare`), and summarised for its report (`summarize`). Imports point back along that path.
"""
