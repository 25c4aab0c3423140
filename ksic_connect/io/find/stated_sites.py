"""Move scans to the sites that phenotypic tables state."""

from collections import defaultdict

from ksic_connect.io.find.entry import Entry
from ksic_connect.io.notes import Notes, some


def assign_sites(stated: dict[Entry, str], unlisted: list[Entry], notes: Notes) -> None:
    """Give each scan its stated site. One that no table lists joins the other files with its prefix."""
    name_of = _names_of_codes(stated, notes)
    sites_of_prefix = defaultdict(set)
    for entry, site in stated.items():
        entry.site = name_of.get(site, site)
        sites_of_prefix[entry.prefix.casefold()].add(entry.site)
    for entry in unlisted:
        sites = sites_of_prefix[entry.prefix.casefold()]
        if entry.prefix and len(sites) == 1 and not entry.in_manifest:
            (entry.site,) = sites


def _names_of_codes(stated: dict[Entry, str], notes: Notes) -> dict[str, str]:
    """Give the path's name for each number that stands for the same scans, as ADHD-200's 3 does for KKI."""
    names_of = defaultdict(set)
    codes_of = defaultdict(set)
    for entry, site in stated.items():
        names_of[site].add(entry.site)
        codes_of[entry.site].add(site)
    # A single folder such as "data" names no site.
    has_names = len(codes_of) > 1 or any(entry.prefix or not entry.site.islower() for entry in stated)
    if not has_names:
        return {}
    kept = {}
    replaced = set()
    for code in filter(str.isdecimal, names_of):
        name, *others = names_of[code]
        if not others and len(codes_of[name]) == 1:
            kept[code] = name
        else:
            replaced |= {f"{name} as {code}" for name in names_of[code] if name != code}
    if renamed := sorted(f"{name} for {code}" for code, name in kept.items() if name != code):
        notes.add(f"The phenotypes only number the sites, so the paths name them: {some(renamed)}.")
    if replaced:
        notes.add(
            f"The phenotypes group the scans otherwise than the paths, and number their sites: "
            f"{some(sorted(replaced))}. To name them, change the site column."
        )
    return kept
