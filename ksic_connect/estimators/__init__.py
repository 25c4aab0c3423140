"""The scikit-learn estimators for scans. They check their input and leave the work to `connectivity`."""
