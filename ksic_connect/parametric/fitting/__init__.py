"""From a likelihood to estimates and standard errors. Start with `kernel_estimator`."""
