"""The methods text of a run, with its references. Every number comes from the stored results."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ksic_connect.data.results import SiteResult
from ksic_connect.report.document import Block, SmallPrint, Text
from ksic_connect.report.figures.brain import is_located
from ksic_connect.report.words import count, listed, span, unit, used_scans

# The networks of more regions than this come from k-means.
MOST_FOR_WARD = 2048
# A reference is listed wherever the text holds its key.
_REFERENCES = {
    "Abraham et al., 2014": "Abraham A, et al. (2014). Machine learning for neuroimaging with scikit-learn. "
    "Frontiers in Neuroinformatics 8, 14.",
    "Craddock et al., 2012": "Craddock RC, James GA, Holtzheimer PE, Hu XP, Mayberg HS (2012). A whole brain "
    "fMRI atlas generated via spatially constrained spectral clustering. Human Brain Mapping 33, 1914-1928.",
    "Craddock et al., 2013": "Craddock C, et al. (2013). The Neuro Bureau Preprocessing Initiative: open "
    "sharing of preprocessed neuroimaging data and derivatives. Neuroinformatics 2013, Stockholm.",
    "Desikan et al., 2006": "Desikan RS, et al. (2006). An automated labeling system for subdividing the "
    "human cerebral cortex on MRI scans into gyral based regions of interest. NeuroImage 31, 968-980.",
    "Di Martino et al., 2014": "Di Martino A, et al. (2014). The autism brain imaging data exchange: towards "
    "a large-scale evaluation of the intrinsic brain architecture in autism. Molecular Psychiatry 19, "
    "659-667.",
    "Dosenbach et al., 2010": "Dosenbach NUF, et al. (2010). Prediction of individual brain maturity using "
    "fMRI. Science 329, 1358-1361.",
    "Eickhoff et al., 2005": "Eickhoff SB, et al. (2005). A new SPM toolbox for combining probabilistic "
    "cytoarchitectonic maps and functional imaging data. NeuroImage 25, 1325-1335.",
    "Friedman et al., 2008": "Friedman J, Hastie T, Tibshirani R (2008). Sparse inverse covariance "
    "estimation with the graphical lasso. Biostatistics 9, 432-441.",
    "Lancaster et al., 2000": "Lancaster JL, et al. (2000). Automated Talairach atlas labels for functional "
    "brain mapping. Human Brain Mapping 10, 120-131.",
    "Ledoit and Wolf, 2004": "Ledoit O, Wolf M (2004). A well-conditioned estimator for large-dimensional "
    "covariance matrices. Journal of Multivariate Analysis 88, 365-411.",
    "Tzourio-Mazoyer et al., 2002": "Tzourio-Mazoyer N, et al. (2002). Automated anatomical labeling of "
    "activations in SPM using a macroscopic anatomical parcellation of the MNI MRI single-subject brain. "
    "NeuroImage 15, 273-289.",
    "Ward, 1963": "Ward JH (1963). Hierarchical grouping to optimize an objective function. Journal of the "
    "American Statistical Association 58, 236-244.",
    "Yeo et al., 2011": "Yeo BTT, et al. (2011). The organization of the human cerebral cortex estimated by "
    "intrinsic functional connectivity. Journal of Neurophysiology 106, 1125-1165.",
    "Zhan and Katzfuss": "Zhan W, Katzfuss M. Tensor covariance estimation via Kronecker-structured sparse "
    "inverse Cholesky. Manuscript.",
}
_ATLASES = {
    "cc400": "the CC400 atlas (Craddock et al., 2012)",
    "cc200": "the CC200 atlas (Craddock et al., 2012)",
    "aal": "the AAL atlas (Tzourio-Mazoyer et al., 2002)",
    "ho": "the Harvard-Oxford atlas (Desikan et al., 2006)",
    "ez": "the Eickhoff-Zilles atlas (Eickhoff et al., 2005)",
    "tt": "the Talairach-Tournoux atlas (Lancaster et al., 2000)",
    "dosenbach160": "the Dosenbach atlas (Dosenbach et al., 2010)",
}
_CITED_METHODS = {"ledoit-wolf": " (Ledoit and Wolf, 2004)", "glasso": " (Friedman et al., 2008)"}
_ABIDE_FILE = re.compile(r"_005\d{4}_(rois_\w+\.1D|func_\w+\.nii(\.gz)?)$")
_CLEANING = {
    "confounds": "confound regression ({})",
    "detrend": "linear detrending",
    "high_pass": "a high-pass filter at {} Hz",
    "low_pass": "a low-pass filter at {} Hz",
}


def methods_blocks(sites: Sequence[SiteResult], across_sites: str = "") -> list[Block]:
    """Paragraphs to paste into a paper, then credit and references. Sites that differ give ranges."""
    alike: dict[tuple[Any, ...], list[SiteResult]] = {}
    for site in sites:
        key = (site.settings["method"], site.settings["atlas"], unit(site), site.correlation is None)
        alike.setdefault(key, []).append(site)
    paragraphs = []
    for group in alike.values():
        which = f"For {listed(site.name for site in group)}: " if len(alike) > 1 else ""
        paragraphs += [f"{which}{_data(group)} {_preparation(group)}", _model(group), _networks(group)]
    paragraphs.append(f"{_comparison(sites)} {across_sites}".strip())
    credit = _credit(sites)
    cited = [text for key, text in _REFERENCES.items() if key in " ".join([*paragraphs, credit])]
    return [*(Text(text) for text in paragraphs if text), SmallPrint([credit, *cited] if credit else cited)]


def _setting(sites: Sequence[SiteResult], name: str, spec: str = ".0f") -> str:
    return span([site.settings[name] for site in sites], spec)


def _is_abide(site: SiteResult) -> bool:
    named = all(_ABIDE_FILE.search(str(file)) for file in used_scans(site)["file"])
    return named and not site.settings["simulated"]


def _data(sites: Sequence[SiteResult]) -> str:
    first, scans = sites[0], pd.concat([used_scans(site) for site in sites])
    settings, reading = first.settings, first.settings.get("reading", {})
    n_subjects = len(scans.drop_duplicates(["site", "subject"]))
    text = (
        f"We analysed {count(len(scans), 'simulated scan' if settings['simulated'] else 'fMRI scan')} of "
        f"{count(n_subjects, 'subject')}{f' at {len(sites)} sites' if len(sites) > 1 else ''}, with "
        f"{span(scans['n_volumes'])} volumes and {span([len(s.networks.regions) for s in sites], ',')} "
        f"{unit(first)}s"
    )
    if settings["atlas"] and not settings["voxels"]:
        text += f" of {_ATLASES.get(settings['atlas'], 'the atlas ' + settings['atlas'])}"
    text += "."
    if all(map(_is_abide, sites)):
        text += (
            " The scans are from ABIDE (Di Martino et al., 2014), as prepared by the Preprocessed "
            "Connectomes Project (Craddock et al., 2013)."
        )
    if reading.get("where"):
        text += f" Subjects were selected by the condition {reading['where']}."
    if steps := [step.format(reading[name]) for name, step in _CLEANING.items() if reading.get(name)]:
        text += f" The series were cleaned by {listed(steps)}."
    return text


def _preparation(sites: Sequence[SiteResult]) -> str:
    noun, scans = unit(sites[0]), pd.concat([used_scans(site) for site in sites])
    if sites[0].settings["protocol"] == "paper":
        return (
            f"Following Zhan and Katzfuss, the mean over training subjects was subtracted at each {noun} and "
            f"volume, all volumes were modelled, and missing {noun}s were taken as zeros."
        )
    ranks = [rank for site in sites for rank in site.spectra.groupby("group")["kept"].sum()]
    text = (
        f"Each {noun}'s series was standardised within its scan and projected on the {span(ranks)} cosine "
        "frequencies that preprocessing had left, as read from the spectrum of scans of the same length."
    )
    if n_incomplete := int((scans["n_missing_regions"] > 0).sum()):
        text += (
            f" {noun.capitalize()}s without signal, in {count(n_incomplete, 'scan')}, were treated as "
            "missing data by expectation-maximisation."
        )
    if n_censored := int(scans["n_censored"].sum()):
        text += f" Censored volumes ({n_censored:,} in all) were not counted as evidence."
    return text


def _model(sites: Sequence[SiteResult]) -> str:
    settings, noun = sites[0].settings, unit(sites[0])
    text = (
        f"{'For each site, the' if len(sites) > 1 else 'The'} covariance was modelled as the Kronecker "
        f"product of a {noun} and a time covariance with sparse inverse Cholesky factors (KSIC; Zhan and "
        f"Katzfuss), by the method {settings['method']} of ksic-connect {settings['version']} with random "
        f"seed {settings['seed']}. "
    )
    text += _shrunk(sites) if "ridge" in settings else _separable(sites)
    if unconverged := [site.name for site in sites if not site.settings["converged"]]:
        text += f" The fit did not converge for {listed(unconverged)}."
    return text


def _shrunk(sites: Sequence[SiteResult]) -> str:
    kernel = "a constant correlation"
    if any(is_located(site.networks) for site in sites):
        kernel = "a kernel in the distance between centroids and their mirror images"
    text = (
        "The time covariance was a smoothed spectrum. The region correlations were shrunk toward "
        f"{kernel} (weight {_setting(sites, 'kernel_weight', '.2f')})"
    )
    if any(site.settings["prior_weight"] for site in sites):
        text += f" and toward those of other sites (weight {_setting(sites, 'prior_weight', '.2f')})"
    text += (
        f". In maximin order, each region was regressed on up to {_setting(sites, 'n_neighbors')} of the "
        "most similar preceding regions, with a ridge that grows with a neighbour's rank (strength "
        f"{_setting(sites, 'ridge', '.2g')}); the estimates from this order and its reverse were averaged. "
    )
    validated = {_validation_units(site) for site in sites if len(site.validation)}
    if validated:
        text += (
            "The shrinkage, the ridge and the overall scale were chosen by cross-validation over "
            f"{' or '.join(sorted(validated))}."
        )
    if untuned := [site.name for site in sites if not len(site.validation)]:
        text += f" For {listed(untuned)}, the data were too few to validate, and default weights were used."
    if any(site.settings["n_modes"] for site in sites):
        text += (
            f" A term of rank {_setting(sites, 'n_modes')} restored the variance of the mean Pearson "
            "correlation matrix along its leading eigenvectors and any direction that whitening had weakened."
        )
    if n_reduced := sum(int((used_scans(site)["weight"] < 1).sum()) for site in sites):
        text += f" Less weight was given to {count(n_reduced, 'scan')} unlike the others."
    return text


def _validation_units(site: SiteResult) -> str:
    scans = used_scans(site)
    return "subjects" if scans["subject"].nunique() > 1 else "runs" if len(scans) > 1 else "blocks of time"


def _separable(sites: Sequence[SiteResult]) -> str:
    step = "volume" if sites[0].settings["protocol"] == "paper" else "frequency"
    in_time = f"each {step} on up to {_setting(sites, 'n_time_neighbors')}"
    if not any(site.settings["n_time_neighbors"] for site in sites):
        in_time = f"each {step} was taken as independent"
    text = (
        f"In random order, each {unit(sites[0])} was regressed on up to {_setting(sites, 'n_neighbors')} of "
        f"the most correlated preceding ones, and {in_time}. "
        "The two factors were fitted by block coordinate descent. "
    )
    rules = {
        f"on held-out {_validation_units(site)}" if len(site.validation) else "by a rule for small samples"
        for site in sites
    }
    text += f"The numbers of neighbours were chosen {' or '.join(sorted(rules))}."
    if any(site.settings["nugget"] for site in sites):
        text += f" A nugget of {_setting(sites, 'nugget', '.2g')} times the mean variance was added."
    return text


def _networks(sites: Sequence[SiteResult]) -> str:
    noun, found = unit(sites[0]), [site.networks for site in sites]
    if all(len(networks.clusters) == 1 for networks in found):
        return ""
    algorithms = {
        "k-means" if networks.clusters["n_regions"].sum() > MOST_FOR_WARD else "Ward's method (Ward, 1963)"
        for networks in found
    }
    text = (
        f"{noun.capitalize()}s were grouped into {span([len(networks.clusters) for networks in found])} "
        f"clusters by {' or '.join(sorted(algorithms))} on the rows of the model's correlation matrix"
        f"{', reduced to its leading eigenvectors' if sites[0].correlation is None else ''}."
    )
    if any(pd.notna(networks.agreement) for networks in found):
        text += (
            f" Each cluster was named after the most common Yeo 7 network (Yeo et al., 2011) among its "
            f"{noun}s, or 'Other' where more lay outside these networks."
        )
    if any(networks.clusters["stability"].notna().any() for networks in found):
        text += (
            " A cluster's stability is its mean best Jaccard overlap with the clusters of the mean Pearson "
            "correlations of subjects drawn with replacement."
        )
    return text


def _comparison(sites: Sequence[SiteResult]) -> str:
    compared = [site for site in sites if len(site.scores)]
    if not compared:
        return ""
    table = pd.concat([site.scores for site in compared])
    methods = [method + _CITED_METHODS.get(method, "") for method in table["method"].unique()]
    n_trials = table["trial"].nunique()
    space = "all volumes" if compared[0].settings["protocol"] == "paper" else "the kept frequencies"
    return (
        f"We compared {listed(methods)} in {count(n_trials, 'random split')}"
        f"{' per site' if len(compared) > 1 else ''}. In each, a third of the subjects was held out, and "
        f"every method was fitted to the same nested sets of {span(table['n_train'])} of the other subjects. "
        f"The log-score is the negative log density of the held-out scans on {space}, in nats per value. "
        "Held-out subjects took no part in fitting or tuning."
    )


def _credit(sites: Sequence[SiteResult]) -> str:
    atlases, sentences = {site.settings["atlas"] for site in sites} & set(_ATLASES), []
    if any(map(_is_abide, sites)):
        sentences.append(
            "The files are named as ABIDE's (Di Martino et al., 2014; Craddock et al., 2013), whose data are "
            "for non-commercial research."
        )
    if atlases & {"cc200", "cc400"}:
        sentences.append("The CC200 and CC400 atlases are licensed CC BY-NC-SA.")
    if atlases:
        sentences.append(
            "The built-in anatomical names follow AAL (Tzourio-Mazoyer et al., 2002)"
            + ("." if atlases <= {"aal", "ez"} else " and Harvard-Oxford (Desikan et al., 2006).")
        )
    if any(is_located(site.networks) for site in sites):
        sentences.append("Brain outlines are from nilearn (Abraham et al., 2014).")
    return " ".join(sentences)
