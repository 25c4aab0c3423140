"""The data behind the interactive matrix and region picker, as ``explorer.js`` reads it."""

import base64
from typing import Any, NamedTuple

import numpy as np

from ksic_connect.data.results import SiteResult
from ksic_connect.report.document import Explorer
from ksic_connect.report.figures.heat_maps import matrix_limit
from ksic_connect.report.figures.style import PALE, diverging
from ksic_connect.report.region_facts import coordinates, default_seed, matrix_order, region_labels
from ksic_connect.report.sections.clusters import cluster_cells
from ksic_connect.report.site_facts import dense_matrices


class _Encoding(NamedTuple):
    """Values to this many decimals, as little-endian integers of this type."""

    decimals: int
    dtype: np.dtype


_FINE = _Encoding(decimals=3, dtype=np.dtype("<i2"))
_COARSE = _Encoding(decimals=2, dtype=np.dtype("i1"))
# A judgement: with more regions the page keeps only coarse correlations, and so stays a few megabytes.
_MOST_IN_DETAIL = 700
# A judgement: enough colours to look smooth, and odd so that zero has its own.
_N_COLORS = 101


def explorer(site: SiteResult) -> Explorer:
    """The site's regions and matrices, in the order of the clustered matrix."""
    order = matrix_order(site)
    regions = site.networks.regions.iloc[order]
    clusters = [{"label": cell.text, "color": cell.color or PALE} for cell in cluster_cells(site.networks)]
    colors = diverging(1).to_rgba(np.linspace(-1, 1, _N_COLORS), bytes=True)
    return Explorer(
        {
            "labels": region_labels(regions),
            "clusterOf": regions["cluster"].tolist(),
            "places": [_place(point) for point in coordinates(regions)],
            "clusters": clusters,
            # The picker lists the regions in the order of the atlas.
            "listed": np.argsort(order).tolist(),
            "seed": order.tolist().index(default_seed(site)),
            "palette": colors[:, :3].tolist(),
            "matrices": _matrices(site, order),
        }
    )


def _place(point: np.ndarray) -> list[float] | None:
    return point.round(1).tolist() if np.isfinite(point).all() else None


def _matrices(site: SiteResult, order: np.ndarray) -> list[dict[str, Any]]:
    matrices = dense_matrices(site)
    in_order = np.ix_(order, order)
    if len(order) > _MOST_IN_DETAIL:
        return [_encoded("Correlation", matrices.correlation[in_order], _COARSE)]
    return [
        _encoded("Correlation", matrices.correlation[in_order], _FINE),
        _encoded("Partial correlation", matrices.partial_correlation[in_order], _FINE),
    ]


def _encoded(label: str, matrix: np.ndarray, encoding: _Encoding) -> dict[str, Any]:
    """The lower triangle as integers; the smallest of their type stands for NaN."""
    triangle = matrix[np.tril_indices(len(matrix), -1)]
    scaled = np.rint(triangle * 10**encoding.decimals)
    integers = np.nan_to_num(scaled, nan=np.iinfo(encoding.dtype).min).astype(encoding.dtype)
    return {
        "label": label,
        "digits": encoding.decimals,
        "bytes": encoding.dtype.itemsize,
        "limit": matrix_limit(matrix),
        "values": base64.b64encode(integers.tobytes()).decode(),
    }
