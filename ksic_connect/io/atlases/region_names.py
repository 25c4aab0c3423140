"""What the names of regions say about their networks and hemispheres."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from ksic_connect.data.atlas import NETWORKS, Atlas, table_for
from ksic_connect.io.formats.text_tables import column_key

# The Schaefer atlas's abbreviations, in the order of NETWORKS.
_SCHAEFER_NETWORKS = ("Vis", "SomMot", "DorsAttn", "SalVentAttn", "Limbic", "Cont", "Default")
_NETWORK_OF = {
    column_key(alias): network
    for aliases in (NETWORKS, _SCHAEFER_NETWORKS)
    for alias, network in zip(aliases, NETWORKS, strict=True)
}
_HEMISPHERE_OF = {"l": "L", "lh": "L", "left": "L", "r": "R", "rh": "R", "right": "R"}


def network_named(word: str) -> str:
    """Give the Yeo network that a word such as ``SomMot`` stands for, or ``""``."""
    return _NETWORK_OF.get(column_key(word), "")


def hemisphere_named(word: str) -> str:
    """Give ``L`` or ``R`` for a word such as ``lh`` or ``Right``, or ``""``."""
    return _HEMISPHERE_OF.get(word.casefold(), "")


def describe_names(names: Iterable[str]) -> pd.DataFrame:
    """Give a row for each name, such as ``7Networks_LH_Vis_1``, with its ``hemisphere`` and ``network``."""
    rows = [(_hemisphere_in(name), _network_in(name), name) for name in names]
    return pd.DataFrame(rows, columns=["hemisphere", "network", "name"], dtype=object)


def atlas_from_names(regions: Sequence[str]) -> Atlas | None:
    """Give an atlas without coordinates, if the regions' names state their networks."""
    table = describe_names(regions).set_axis(list(regions))
    if (table["network"] == "").all():
        return None
    return Atlas("region names", table_for(table, regions))


def _hemisphere_in(name: str) -> str:
    hemispheres = {hemisphere_named(word) for word in re.split(r"[\W_]+", name.casefold())} - {""}
    return hemispheres.pop() if len(hemispheres) == 1 else ""


def _network_in(name: str) -> str:
    schaefer = re.match(r"(?:7networks_)?[lr]h_([a-z]+)_", name.casefold())
    return network_named(schaefer[1]) if schaefer else ""
