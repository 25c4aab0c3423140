"""A fitted site as the arrays ``result.model.*`` of ``model.npz``.

The quoted names here are part of format 1, like those of `ksic_connect.io.store.schema`.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ksic_connect.connectivity.compare.paper_protocol import AllVolumes
from ksic_connect.connectivity.fitted_site import FittedSite
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.model.time_model import TimeModel
from ksic_connect.connectivity.prepare.band import Band
from ksic_connect.core.factor import ModeFactor
from ksic_connect.data.prior import Prior
from ksic_connect.data.results import SiteResult
from ksic_connect.errors import InputError
from ksic_connect.io.store.model_file import load_result
from ksic_connect.io.store.schema import fit_from_entries, fit_to_entries

Arrays = dict[str, NDArray[Any]]


def model_to_arrays(fitted: FittedSite) -> Arrays:
    """The model by its stored names. The region ids are stored with the networks."""
    region = fitted.model.region
    time = fitted.model.time
    description = {
        "method": fitted.method,
        "settings": fit_to_entries(fitted.settings),
        "bands": [[band.n_volumes, band.t_r, band.bins, not band.is_cosine] for band in time.bands],
    }
    arrays = {
        "description": np.array(json.dumps(description)),
        "modes": region.components,
        "strengths": region.coefficients,
        "location": fitted.location,
        "deviations": fitted.deviations,
        "weights": fitted.weights,
        "signatures": fitted.signatures,
        **_factor_to_arrays("region", region.factor),
    }
    for number, factor in enumerate(time.factors.values()):
        arrays |= _factor_to_arrays(f"time{number}", factor)
    if fitted.prior is not None:
        arrays["prior_correlation"] = fitted.prior.correlation
        arrays["prior_pearson"] = fitted.prior.pearson
        arrays["prior_count"] = np.array(fitted.prior.n_rows)
    return arrays


def model_from_arrays(arrays: Arrays, regions: tuple[str, ...] | None) -> FittedSite:
    """Undo `model_to_arrays`."""
    description = json.loads(arrays["description"].item())
    time_factors = {}
    for number, (n_volumes, t_r, bins, is_all_volumes) in enumerate(description["bands"]):
        kind = AllVolumes if is_all_volumes else Band
        time_factors[kind(n_volumes, t_r, tuple(bins))] = _factor_from_arrays(f"time{number}", arrays)
    region = RegionModel(_factor_from_arrays("region", arrays), arrays["modes"], arrays["strengths"])
    prior = None
    if "prior_count" in arrays:
        prior = Prior(
            correlation=arrays["prior_correlation"],
            pearson=arrays["prior_pearson"],
            n_rows=float(arrays["prior_count"]),
            observed=~np.isnan(arrays["deviations"]),
        )
    return FittedSite(
        method=description["method"],
        model=SiteModel(region, TimeModel(time_factors), fit_from_entries(description["settings"])),
        regions=regions,
        location=arrays["location"],
        deviations=arrays["deviations"],
        weights=arrays["weights"],
        signatures=arrays["signatures"],
        prior=prior,
    )


def load_fitted(path: Path) -> tuple[SiteResult, FittedSite]:
    """A stored result, and its model."""
    result = load_result(path)
    regions = tuple(result.networks.regions["region"]) if result.provenance.has_region_ids else None
    try:
        return result, model_from_arrays(result.model, regions)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} holds a damaged model ({error}). Fit it again.") from error


def _factor_to_arrays(name: str, factor: ModeFactor) -> Arrays:
    return {
        f"{name}_data": factor.matrix.data,
        f"{name}_indices": factor.matrix.indices,
        f"{name}_indptr": factor.matrix.indptr,
        f"{name}_order": factor.order,
    }


def _factor_from_arrays(name: str, arrays: Arrays) -> ModeFactor:
    order = arrays[f"{name}_order"]
    columns = (arrays[f"{name}_data"], arrays[f"{name}_indices"], arrays[f"{name}_indptr"])
    matrix = sparse.csc_array(columns, shape=(len(order), len(order)))
    # Compiled code trusts its indices.
    matrix.check_format(full_check=True)
    if not np.array_equal(np.sort(order), np.arange(len(order))):
        raise ValueError("a stored order is no permutation")
    return ModeFactor(matrix, order)
