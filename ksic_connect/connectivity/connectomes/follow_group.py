"""A scan's missing regions m follow its observed ones o, as they do in the group.

All is read from the group's precision Q. So a scan inverts only Q_mm, and no matrix over its other regions.
"""

import numpy as np

from ksic_connect.core.array_types import Flags, Floats


def fill_missing(correlation: Floats, observed: Flags, precision: Floats) -> None:
    """Overwrite the rows and columns of the missing regions in R. Both matrices are (n_regions, n_regions).

    With the regression B = -Q_mm⁻¹ Q_mo, their covariance is B R_oo with the observed regions, and
    Q_mm⁻¹ + B R_oo Bᵀ among themselves. It is scaled to a correlation.
    """
    if observed.all():
        return
    missing = ~observed
    unexplained = np.linalg.inv(precision[np.ix_(missing, missing)])
    regression = -unexplained @ (precision[missing] * observed)
    rows = regression @ correlation
    among = unexplained + rows @ regression.T
    deviations = np.sqrt(np.diagonal(among))
    rows /= deviations[:, None]
    rows[:, missing] = (among + among.T) / (2 * np.outer(deviations, deviations))
    correlation[missing] = rows
    correlation[:, missing] = rows.T
    np.fill_diagonal(correlation, 1.0)


def inner_products(rows: Floats, observed: Flags, precision: Floats) -> Floats:
    """Z S_oo⁻¹ Zᵀ, for rows Z of shape (n_rows, n_regions). S_oo⁻¹ is Q_oo - Q_om Q_mm⁻¹ Q_mo."""
    weighted = rows @ precision
    products = weighted @ rows.T
    if observed.all():
        return products
    missing = ~observed
    leaning = weighted[:, missing]
    return products - leaning @ np.linalg.solve(precision[np.ix_(missing, missing)], leaning.T)
