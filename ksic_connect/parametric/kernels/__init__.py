"""Covariances as functions of the lags between points. Start with `base_kernel`."""
