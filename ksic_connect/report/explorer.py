"""The data behind the interactive matrix and region picker."""

import base64
from typing import Any

import numpy as np

from ksic_connect.data.results import SiteResult
from ksic_connect.report.document import Explorer
from ksic_connect.report.figures.matrices import matrix_limit, matrix_order
from ksic_connect.report.figures.profiles import default_seed
from ksic_connect.report.figures.style import PALE, cluster_colors, diverging
from ksic_connect.report.words import cluster_labels, coordinates, region_labels

# Beyond this the page keeps only the correlations, to two decimals, and so stays a few megabytes.
_MOST_IN_DETAIL = 700


def explorer(result: SiteResult, matrices: dict[str, np.ndarray]) -> Explorer:
    """Regions and matrices, by their labels, in the order of the clustered matrix."""
    networks, order = result.networks, matrix_order(result)
    regions, detailed = networks.regions.iloc[order], len(order) <= _MOST_IN_DETAIL
    clusters = zip(["no data", *cluster_labels(networks)], [PALE, *cluster_colors(networks)], strict=True)
    return Explorer(
        {
            "labels": region_labels(regions),
            "clusterOf": regions["cluster"].tolist(),
            "places": [
                place.round(1).tolist() if np.isfinite(place).all() else None
                for place in coordinates(regions)
            ],
            "clusters": [{"label": label, "color": color} for label, color in clusters],
            "listed": np.argsort(order).tolist(),
            "seed": order.tolist().index(default_seed(result)),
            "palette": diverging(1).to_rgba(np.linspace(-1, 1, 101), bytes=True)[:, :3].tolist(),
            "matrices": [
                {"label": label, **_packed(matrix[np.ix_(order, order)], detailed)}
                for label, matrix in list(matrices.items())[: None if detailed else 1]
            ],
        }
    )


def _packed(matrix: np.ndarray, detailed: bool) -> dict[str, Any]:
    """The lower triangle as whole numbers; the smallest of their type stands for NaN."""
    digits, kind = (3, np.dtype("<i2")) if detailed else (2, np.dtype("i1"))
    values = np.rint(matrix[np.tril_indices(len(matrix), -1)] * 10**digits)
    whole = np.nan_to_num(values, nan=np.iinfo(kind).min).astype(kind)
    return {
        "digits": digits,
        "bytes": kind.itemsize,
        "limit": matrix_limit(matrix),
        "values": base64.b64encode(whole.tobytes()).decode(),
    }
