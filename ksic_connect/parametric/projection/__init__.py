"""The KSIC projection of a covariance that is given. Start with `project_covariance`."""
