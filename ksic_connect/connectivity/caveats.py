"""What a reader should distrust about a site's model, in plain sentences."""

from typing import Any

import numpy as np

from ksic_connect.connectivity.cohort import Cohort
from ksic_connect.connectivity.comparison import FEWEST_TO_COMPARE
from ksic_connect.connectivity.fitted import FittedSite
from ksic_connect.connectivity.scans import HEAVILY_CENSORED, unusual_bands

PAPER_CAVEAT = (
    "Under the paper's protocol, log-scores are computed on all volumes. Filtering and detrending leave "
    "directions in time that hold only rounding error, and a model that finds them earns a reward that the "
    "nugget alone limits. These scores therefore measure the filter more than the brain. The protocol also "
    "takes missing regions for zeros. Use the default protocol to choose a method or to publish correlations."
)
_FLAT_SLOPE = 0.85
_LOW_WEIGHT = 0.5


def caveats(cohort: Cohort, fitted: FittedSite, settings: dict[str, Any]) -> list[str]:
    """List the warnings that apply, the gravest first."""
    n_subjects, missing = len(set(cohort.subjects)), np.array([scan.missing for scan in cohort.scans])
    n_unobserved = int(fitted.unobserved.sum())
    n_rare = int(np.count_nonzero(missing.mean(axis=0) > 0.5)) - n_unobserved
    unlike = sorted(
        {name for name, w in zip(cohort.subjects, fitted.weights, strict=True) if w < _LOW_WEIGHT}
    )
    bands, slope = list(fitted.model.time.factors), settings.get("pearson_slope", 1.0)
    default = cohort.analysis.protocol == "default"
    cut_off = sorted({scan.subject for scan in cohort.scans if scan.missing.mean() > 0.25})
    n_censored = sum(scan.censored.mean() >= HEAVILY_CENSORED for scan in cohort.scans)
    otherwise_filtered = unusual_bands(cohort.scans, bands) if default else []
    checks = [
        (not default, PAPER_CAVEAT),
        (not settings["converged"], "The fit did not converge. Its numbers may still move with more sweeps."),
        (
            n_subjects < FEWEST_TO_COMPARE,
            f"With only {_count(n_subjects, 'subject')}, none can be held out: methods are not compared, and "
            "the correlations describe these people rather than a population.",
        ),
        (
            n_unobserved,
            f"No scan covers {_count(n_unobserved, 'region')}; their correlations are left blank.",
        ),
        (
            n_rare,
            f"More than half of the scans lack {_count(n_rare, 'region')}; their correlations are less sure.",
        ),
        (
            cut_off,
            f"Over a quarter of the regions are missing for subjects {', '.join(cut_off)}. Their other "
            "regions are used; check the field of view and the registration.",
        ),
        (unlike, f"Scans unlike the others count less than half. Check subjects {', '.join(unlike)}."),
        (
            otherwise_filtered,
            "Some scans seem to be filtered or sampled unlike the others of their length, which distorts the "
            f"log-scores. Check subjects {', '.join(otherwise_filtered)}.",
        ),
        (
            n_censored,
            f"In {_count(n_censored, 'scan')} most volumes are censored, which can hide the band of "
            "frequencies. Leave them out.",
        ),
        (
            slope < _FLAT_SLOPE,
            f"The model's correlations are weaker than Pearson's (slope {slope:.2f}). Compare the two before "
            "quoting their size.",
        ),
        (
            default and any(band.bins[-1] == band.n_volumes - 1 for band in bands),
            "The scans do not look low-pass filtered, so fast noise weighs on the model and on its partial "
            "correlations. To filter them, give --low-pass 0.1 and, for tables, --t-r.",
        ),
        (
            default and settings.get("nugget"),
            "Some regions are copies or sums of others, so a nugget was added. Log-scores depend on it.",
        ),
        (
            default and not cohort.voxels and not cohort.allows_dense,
            "There are too many regions for a dense matrix, so they are analysed as voxels are.",
        ),
    ]
    return [text for applies, text in checks if applies]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
