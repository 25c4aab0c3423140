"""The simulated scans behind every release's files. No real person's data is involved.

Tests make these scans again and expect the stored models to recognise them, so add to this module, but
leave the values that it gives as they are.
"""

import nibabel
import numpy as np
import pandas as pd

ATLAS = "cc200"
# Every tenth region: enough for clusters and coordinates, and few enough for small files.
REGIONS = [str(region) for region in range(3, 200, 10)]
VOXEL_GRID = (4, 3, 3)

# These sizes and strengths are judgements: small files, in which every part of a model is in use.
N_VOLUMES = 60
N_NETWORKS = 4
AUTOCORRELATION = 0.5
HIGHEST_FREQUENCY = 0.3  # cycles per volume
DECIMALS = 3


def simulate(n_scans, seed, n_volumes=N_VOLUMES, n_columns=None, filtered=True):
    """Scans of shape (n_scans, n_volumes, n_columns), all from one population with a few networks."""
    n_columns = n_columns or len(REGIONS)
    # NumPy promises the same numbers in every version for RandomState, but not for Generator.
    population = np.random.RandomState(0)
    membership = np.eye(N_NETWORKS)[:, np.arange(n_columns) % N_NETWORKS]
    loadings = membership + 0.4 * population.standard_normal(membership.shape)
    means = population.uniform(90, 110, n_columns)
    scales = population.uniform(1, 3, n_columns)

    random = np.random.RandomState(seed)
    scans = random.standard_normal((n_scans, n_volumes, N_NETWORKS)) @ loadings
    scans += random.standard_normal(scans.shape)
    for volume in range(1, n_volumes):
        scans[:, volume] += AUTOCORRELATION * scans[:, volume - 1]
    if filtered:
        spectrum = np.fft.rfft(scans, axis=1)
        spectrum[:, np.fft.rfftfreq(n_volumes) > HIGHEST_FREQUENCY] = 0
        scans = np.fft.irfft(spectrum, n_volumes, axis=1)
    return np.round(means + scales * scans, DECIMALS)


def with_region_ids(scans):
    return [pd.DataFrame(scan, columns=REGIONS) for scan in scans]


def write_site(folder, site, scans):
    """Write one table for each scan, and add the subjects to the folder's ``participants.tsv``."""
    (folder / site).mkdir(parents=True)
    rows = []
    for number, scan in enumerate(with_region_ids(scans), start=1):
        subject = f"sub-{site[-1]}{number}"
        scan.to_csv(folder / site / f"{subject}.tsv", sep="\t", index=False, na_rep="n/a")
        rows.append(
            {"participant_id": subject, "site": site, "age": 16 + number, "func_mean_fd": number / 50}
        )
    table = folder / "participants.tsv"
    pd.DataFrame(rows).to_csv(table, sep="\t", index=False, mode="a", header=not table.exists())
    return folder


def write_pooled_scans(folder):
    """Two sites, with the faults of real data. The first subject of each is under 18."""
    two_lengths = [*simulate(5, seed=1), *simulate(2, seed=2, n_volumes=80)]
    two_lengths[1][17] = np.nan  # a censored volume
    write_site(folder, "SIMULATED_A", two_lengths)

    incomplete = simulate(7, seed=3)
    incomplete[:, :, 11] = 0  # a region that no scan has
    incomplete[2, :, 4:6] = 0  # two regions that one scan lacks
    incomplete[6, 9, 0] = np.inf  # an unreadable scan
    return write_site(folder, "SIMULATED_B", incomplete)


def write_paper_scans(folder):
    """A site that the paper's protocol takes, and one that has too few subjects for it."""
    write_site(folder, "SIMULATED_P", simulate(6, seed=4, n_volumes=30, filtered=False))
    return write_site(folder, "SIMULATED_Q", simulate(2, seed=5, n_volumes=30, filtered=False))


def write_voxel_scans(folder, site="SIMULATED_V", seed=6):
    """One site of 4D images."""
    (folder / site).mkdir(parents=True)
    affine = np.diag([12.0, 12.0, 12.0, 1.0])
    affine[:3, 3] = (-18, -30, 6)
    for number, scan in enumerate(simulate(4, seed, n_columns=np.prod(VOXEL_GRID)), start=1):
        image = nibabel.Nifti1Image(scan.T.reshape(*VOXEL_GRID, -1).astype(np.float32), affine)
        image.header.set_xyzt_units("mm", "sec")
        image.header.set_zooms((12, 12, 12, 2))
        image.to_filename(folder / site / f"sub-{site[-1]}{number}_bold.nii.gz")
    return folder
