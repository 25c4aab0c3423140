"""Release 0.1.0 let scripts build and edit a site as a dataclass. The scans are simulated."""

from dataclasses import replace

import pytest
from numpy.testing import assert_allclose
from sklearn.utils import Bunch

from ksic_connect import KSICCovariance, load_sites
from tests.scans import centroids, simulate, write_site


@pytest.fixture
def site(tmp_path):
    with pytest.warns(UserWarning, match="lack the regions"):
        return load_sites(write_site(tmp_path, "Aarau", simulate(4, 60, 20)), atlas="cc200")["Aarau"]


def correlation(X, atlas=None):
    return KSICCovariance(atlas).fit(X).correlation_


def test_a_site_is_built_from_its_parts(site):
    built = type(site)("x", site.scans[:3], site.regions, site.atlas, site.grid)
    assert_allclose(correlation(built), correlation(site.series[:3], centroids(20)))
    bare = type(site)(name="x", scans=site.scans, regions=site.regions)
    assert_allclose(correlation(bare), correlation(site.series))


def test_a_site_loses_its_atlas_or_some_regions(site):
    assert_allclose(correlation(replace(site, atlas=None)), correlation(site.series))
    scans = [replace(scan, series=scan.series[:, 5:]) for scan in site.scans]
    fewer = replace(site, scans=scans, regions=site.regions[5:])
    assert_allclose(correlation(fewer), correlation(fewer.series, centroids(20)[5:]))


def test_a_site_in_a_bunch_keeps_its_subjects(site):
    paired = replace(site, scans=[replace(scan, subject=str(k // 2)) for k, scan in enumerate(site.scans)])
    assert_allclose(correlation(Bunch(rois_cc200=paired)), correlation(paired))
