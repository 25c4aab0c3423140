"""KSIC on plain arrays with any number of modes. Knows nothing of brains.

To follow the paper, read in this order:

1. `pattern`, `ordering`, `neighbors`: which earlier indices each index is regressed on.
2. `column_regression`: the closed-form factor of one covariance.
3. `factor`, `gaussian`: what a factor is good for.
4. `pseudo_covariance`: one mode's covariance, with the other modes whitened.
5. `descent`, `kronecker_projection`: the modes in turn, until nothing changes.
6. `thresholds`, `nugget`, `choice_of_m`: what to do with few samples.
7. `drafts`: when early updates may be in float32.
8. `empirical`, `ksic`: all of this as an estimator.

References
----------
Zhan and Katzfuss, *Tensor Covariance Estimation via Kronecker-Structured Sparse Inverse Cholesky*. It is
"the paper" throughout this package.
"""
