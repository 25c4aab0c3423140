"""A simulated multi-site study with planted networks, written as ABIDE files."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft
from scipy.spatial.distance import cdist

from ksic_connect.core.array_types import Floats
from ksic_connect.io.atlases.load_atlas import load_atlas
from ksic_connect.io.store.atomic import atomic_path
from ksic_connect.io.store.tsv import write_table

ATLAS = "cc200"
_T_R = 2.0
# Each site's subjects and the lengths of their scans.
_SITES = {"SIMULATED_A": (12, (150,)), "SIMULATED_B": (9, (120, 160)), "SIMULATED_C": (6, (180,))}


def simulate_scan(atlas: pd.DataFrame, n_volumes: int, rng: np.random.Generator) -> Floats:
    """A band-passed scan of shape (n_volumes, n_regions) in which each of the atlas's networks is planted."""
    coords = atlas[["x", "y", "z"]].to_numpy()
    networks = pd.get_dummies(atlas["network"]).to_numpy(float)
    loadings = networks * rng.normal(0.7, 0.12, networks.shape) + rng.normal(0, 0.05, networks.shape)
    covariance = loadings @ loadings.T + 0.5 * np.exp(-cdist(coords, coords) / 15) + 0.3 * np.eye(len(atlas))
    white = rng.standard_normal((n_volumes, len(atlas))) @ np.linalg.cholesky(covariance).T
    hertz = fft.rfftfreq(n_volumes, _T_R)
    gain = ((hertz >= 0.01) & (hertz <= 0.1)) / np.sqrt(1 + hertz / 0.03)
    return rng.uniform(20, 60) * fft.irfft(gain[:, None] * fft.rfft(white, axis=0), n_volumes, axis=0)


def write_simulated_study(folder: Path, seed: int) -> None:
    """Write three sites, with unequal lengths and some missing regions, and their phenotypic table."""
    rng, atlas, people = np.random.default_rng(seed), load_atlas(ATLAS).table, list[dict[str, object]]()
    lowest = np.argsort(atlas["z"].to_numpy())
    for site, (n_subjects, lengths) in _SITES.items():
        for number in range(n_subjects):
            series = simulate_scan(atlas, lengths[number % len(lengths)], rng)
            if number % 4 == 3:
                series[:, lowest[: rng.integers(1, 8)]] = 0
            subject = 90001 + len(people)
            file_id = f"{site}_{subject:07d}"
            people.append(
                {"SUB_ID": subject, "SITE_ID": site, "FILE_ID": file_id, "DX_GROUP": 1 + number % 2}
            )
            with atomic_path(folder / f"{file_id}_rois_{ATLAS}.1D") as partial:
                header = "\t".join(f"#{region}" for region in atlas.index)
                np.savetxt(partial, series, "%.6f", "\t", header=header, comments="")
    write_table(folder / "Phenotypic_simulated.tsv", pd.DataFrame(people))
