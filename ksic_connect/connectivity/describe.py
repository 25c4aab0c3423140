"""From a fitted site to everything that its report shows."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import fft

from ksic_connect import __version__
from ksic_connect.connectivity.band import Volumes, to_cosines
from ksic_connect.connectivity.caveats import caveats
from ksic_connect.connectivity.cohort import Cohort
from ksic_connect.connectivity.comparison import held_out_scores
from ksic_connect.connectivity.completion import mean_pearson, pair_sums
from ksic_connect.connectivity.fitted import FittedSite
from ksic_connect.connectivity.model import to_partial_correlation
from ksic_connect.connectivity.networks import find_networks
from ksic_connect.connectivity.profiles import SparseCorrelation, resampled_profiles
from ksic_connect.core.array_types import Flags, Floats
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.threads import own_threads
from ksic_connect.data.results import SCORE_COLUMNS, SiteResult

_LAGS = 20


@own_threads()
def describe(
    name: str, cohort: Cohort, fitted: FittedSite, atlas: pd.DataFrame, atlas_name: str | None
) -> SiteResult:
    """Find the networks and check the fit. The result has no comparison yet.

    ``atlas`` is as `Atlas.table`, with one row per region.
    """
    model, analysis, observed = fitted.model, cohort.analysis, ~fitted.unobserved
    rng = np.random.default_rng(analysis.seed)
    settings: dict[str, Any] = {
        "method": fitted.method,
        "protocol": analysis.protocol,
        "seed": analysis.seed,
        "trials": 0,
        "atlas": atlas_name,
        "voxels": cohort.voxels,
        "simulated": False,
        "version": __version__,
        **model.settings,
    }
    correlation = partial = pearson = None
    if cohort.allows_dense:
        covariance = model.region.covariance()
        correlation = _on_observed(to_correlation(covariance)[np.ix_(observed, observed)], observed)
        partial = _on_observed(
            to_partial_correlation(np.linalg.inv(covariance[np.ix_(observed, observed)])), observed
        )
        pearson = mean_pearson(pair_sums([(scan.volumes(), scan.missing) for scan in cohort.scans]))
        settings |= agreement(correlation, pearson)
        profiles = np.nan_to_num(correlation)
        correlate: Any = profiles.__matmul__
    else:
        correlate = SparseCorrelation(model.region.factor)
        profiles = correlate.profiles(rng)
    networks = find_networks(
        profiles, correlate, resampled_profiles(cohort, rng), atlas, observed, analysis.n_networks
    )
    networks.regions["n_missing"] = np.sum([scan.missing for scan in cohort.scans], axis=0)
    seeds = (atlas.index.to_numpy()[:, None] == networks.clusters["seed"].to_numpy()).astype(float)
    spectra, autocorrelation = _time_side(cohort, fitted)
    curve = model.curve
    return SiteResult(
        name=name,
        settings=settings,
        networks=networks,
        scans=_scan_table(name, cohort, fitted),
        scores=pd.DataFrame(columns=SCORE_COLUMNS),
        correlation=correlation,
        partial_correlation=partial,
        pearson=pearson,
        seed_maps=np.where(observed, correlate(seeds).T, np.nan),
        spectra=spectra,
        autocorrelation=autocorrelation,
        validation=pd.DataFrame(
            {name: getattr(curve, name, []) for name in ("n_neighbors", "log_score")}
        ).replace(np.inf, np.nan),
        convergence=pd.DataFrame(
            {"sweep": np.arange(len(model.changes)) + 2, "change": np.array(model.changes, float)}
        ),
        warnings=caveats(cohort, fitted, settings),
        model=fitted.to_arrays(),
    )


def agreement(correlation: Floats, pearson: Floats) -> dict[str, float]:
    """The slope and the root mean squared difference of one matrix against another, over their pairs."""
    pairs = np.triu(np.isfinite(correlation + pearson), 1)
    estimate, reference = correlation[pairs], pearson[pairs]
    if len(reference) < 3 or not reference.std():
        return {}
    rmse = float(np.sqrt(np.mean((estimate - reference) ** 2)))
    return {"pearson_slope": float(np.polyfit(reference, estimate, 1)[0]), "pearson_rmse": rmse}


def _on_observed(block: Floats, observed: Flags) -> Floats:
    matrix = np.full((len(observed), len(observed)), np.nan)
    matrix[np.ix_(observed, observed)] = block
    return matrix


def _scan_table(name: str, cohort: Cohort, fitted: FittedSite) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "site": name,
            "subject": cohort.subjects,
            "file": "",
            "n_volumes": [len(scan.cosines) for scan in cohort.scans],
            "n_missing_regions": [int(scan.missing.sum()) for scan in cohort.scans],
            "used": True,
            "reason": "",
            "n_censored": [int(scan.censored.sum()) for scan in cohort.scans],
            "t_r": np.array([scan.t_r for scan in cohort.scans], float),
            "motion": np.nan,
            "weight": fitted.weights,
            "log_score": held_out_scores(cohort, fitted.method),
        }
    )


def _time_side(cohort: Cohort, fitted: FittedSite) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each group's spectrum and autocorrelation, observed and in the model."""
    groups = [
        (
            band,
            factor,
            [s for s in cohort.scans if isinstance(band, Volumes) or s.timing == (band.n_volumes, band.t_r)],
        )
        for band, factor in fitted.model.time.factors.items()
    ]
    spectra, autocorrelations = [], []
    for number, (band, factor, scans) in enumerate(sorted(groups, key=lambda group: -len(group[2]))):
        lags = np.arange(min(_LAGS + 1, band.n_volumes))
        power, products = np.zeros(band.n_volumes), np.zeros(len(lags))
        n_series = sum(np.count_nonzero(~scan.missing) for scan in scans)
        for scan in scans:
            power += np.square(scan.cosines).sum(axis=1) / n_series
            series = fft.idct(scan.cosines, axis=0, norm="ortho") * ~scan.censored[:, None]
            products += [np.vdot(series[lag:], series[: len(series) - lag]) for lag in lags]
        in_time = band.basis @ factor.covariance() @ band.basis.T
        kept = np.isin(np.arange(band.n_volumes), band.bins)
        model_power = np.where(kept, np.diagonal(to_cosines(to_cosines(in_time).T)), np.nan)
        spectrum = {
            "group": number,
            "n_volumes": band.n_volumes,
            "t_r": band.t_r or np.nan,
            "n_scans": len(scans),
            "frequency": np.arange(band.n_volumes) / (2 * band.n_volumes),
            "power": power,
            "kept": kept,
            "model_power": model_power * power[kept].sum() / np.nansum(model_power),
        }
        model = np.array([np.trace(in_time, lag) for lag in lags]) / np.trace(in_time)
        spectra.append(pd.DataFrame(spectrum))
        autocorrelations.append(
            pd.DataFrame({"group": number, "lag": lags, "observed": products / products[0], "model": model})
        )
    return pd.concat(spectra, ignore_index=True), pd.concat(autocorrelations, ignore_index=True)
