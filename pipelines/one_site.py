"""One site through the Python API: its model, its correlation matrix and its report.

    python pipelines/one_site.py abide-cc400 Caltech out

For the comparison of methods too, use `ksic-connect run abide-cc400 --site Caltech -o out`.
"""

import argparse
from pathlib import Path

import pandas as pd

from ksic_connect import KSICCovariance, load_sites


def main() -> None:
    """Fit the site and write three files."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", type=Path)
    parser.add_argument("site")
    parser.add_argument("out", type=Path)
    parser.add_argument("--atlas")
    given = parser.parse_args()

    (site,) = load_sites(given.input, sites=given.site, atlas=given.atlas).values()
    model = KSICCovariance().fit(site).diagnose(site)
    model.save(given.out / "model.npz")
    pd.DataFrame(model.correlation_, site.regions, site.regions).to_csv(
        given.out / "correlation.tsv", sep="\t"
    )
    model.generate_report().save_as_html(given.out / "report.html")
    print(f"Report: {given.out / 'report.html'}")


if __name__ == "__main__":
    main()
