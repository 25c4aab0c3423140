"""The content of a site's report."""

from functools import partial

import numpy as np

from ksic_connect.data.results import SiteResult
from ksic_connect.report import comparison, scores
from ksic_connect.report.document import (
    FULL_WIDTH,
    Block,
    Bullets,
    Document,
    Picture,
    Pictures,
    Table,
    Text,
    in_pairs,
    on_axes,
    sections,
    small_picture,
)
from ksic_connect.report.explorer import explorer
from ksic_connect.report.figures import brain, checks, matrices, profiles
from ksic_connect.report.figures.comparison import draw_scores
from ksic_connect.report.methods import methods_blocks
from ksic_connect.report.networks import (
    brain_maps,
    cluster_cells,
    mixed_note,
    network_blocks,
    network_summary,
    region_table,
)
from ksic_connect.report.scans import left_out_table, scan_summary, used_table
from ksic_connect.report.words import count, listed, numbers, region_labels, span, subtitle, unit, used_scans

FIGURES = (
    *("correlation", "partial_correlation", "networks", "network_correlation", "edges", "seed_maps"),
    *("seed_profile", "distance", "log_scores", "spectrum", "autocorrelation", "pearson", "validation"),
    *("convergence", "scan_scores", "missing_regions"),
)
_LISTED_EDGES = 10
_LISTED_MISSING = 10


def site_document(result: SiteResult) -> Document:
    """Describe the report of one site."""
    settings, noun = result.settings, unit(result)
    networks = network_blocks(result.networks, noun, "subjects")
    return Document(
        title=result.name,
        subtitle=subtitle([result]),
        simulated=settings["simulated"],
        summary=[
            ("Data", _data_summary(result)),
            ("Model", _model_summary(result)),
            ("Prediction", _prediction_summary(result)),
            ("Networks", network_summary(result.networks, noun, "subjects")),
        ],
        warnings=result.warnings,
        sections=sections(
            {
                "Connectivity": _connectivity(result),
                "Networks": networks
                if result.correlation is None
                else [*networks, region_table(result.networks)],
                "Connections": _connections(result),
                "Prediction": _prediction(result),
                "Time": _time(result),
                "Fit checks": _checks(result),
                "Scans": [left_out_table(result.scans, False), used_table(used_scans(result), noun)],
                "Methods": methods_blocks([result]),
            }
        ),
    )


def _data_summary(result: SiteResult) -> str:
    atlas, incomplete = result.settings["atlas"], int((used_scans(result)["n_missing_regions"] > 0).sum())
    text = f"{scan_summary(result.scans)} {count(len(result.networks.regions), unit(result))}"
    if not result.settings["voxels"]:
        text += f" of the atlas {atlas}" if atlas else ", without an atlas"
    return text + (f"; some are missing in {count(incomplete, 'scan')}." if incomplete else ".")


def _model_summary(result: SiteResult) -> str:
    settings = result.settings
    text = (
        f"{settings['method']}: one covariance between {unit(result)}s and one over time, in which each "
        f"{unit(result)} is predicted from up to {count(settings['n_neighbors'], 'other')}."
    )
    if "pearson_slope" in settings:
        text += (
            f" Its correlations follow Pearson's with slope {settings['pearson_slope']:.2f} (1 is ideal) and "
            f"differ from them by {settings['pearson_rmse']:.3f} (root mean square)."
        )
    if "pooled_prior_weight" in settings:
        text += (
            f" A second model, with weight {settings['pooled_prior_weight']:.2f} on other sites, is in "
            "pooled_correlation.tsv; the maps here do not show it."
        )
    return text


def _prediction_summary(result: SiteResult) -> str:
    if not len(result.scores):
        few = used_scans(result)["subject"].nunique() < 3
        return f"Methods were not compared{': that takes three subjects' if few else ' in this fit'}."
    if not scores.has_numbers(result.scores):
        return "None of the compared methods could run. The section Prediction says why."
    cells, method = scores.by_cell(result.scores), result.settings["method"]
    method = method if method in cells else scores.ranking(cells).index[0]
    largest = cells.index.get_level_values("n_train").max()
    sentences = [comparison.standing(cells, method, largest), *comparison.verdicts(cells, [result])]
    return " ".join(["The log-score says how well a method predicts new subjects.", *sentences])


def _connectivity(result: SiteResult) -> list[Block]:
    if result.correlation is None or result.partial_correlation is None:
        return []

    def picture(name: str, label: str, matrix: np.ndarray, caption: str) -> Pictures:
        draw = on_axes(matrices.draw_matrix, result, matrix, label)
        return Pictures(
            [Picture(name, f"{label} between regions", caption, (6.5, 4.3), draw, matrices.MARGINS)]
        )

    absent = " and regions that no scan has" * bool((result.networks.regions["cluster"] == 0).any())
    return [
        picture(
            "correlation",
            "Correlation",
            result.correlation,
            f"The model's estimate, with regions sorted by cluster. Grey marks the diagonal{absent}."
            + mixed_note(result.networks, "region"),
        ),
        picture(
            "partial_correlation",
            "Partial correlation",
            result.partial_correlation,
            "The correlation of two regions given all others, in the same order and on a scale of its own. "
            "The model pulls weak values toward zero, so a small value is no evidence of no connection.",
        ),
        explorer(
            result, {"Correlation": result.correlation, "Partial correlation": result.partial_correlation}
        ),
    ]


def _connections(result: SiteResult) -> list[Block]:
    located, correlation, small = (
        brain.is_located(result.networks),
        result.correlation,
        [_seed_picture(result)],
    )
    if correlation is None:
        caption = (
            f"The correlation of each cluster's most typical {unit(result)} with all others. Each point "
            "shows the value of largest magnitude along its line of sight."
        )
        draw = partial(brain.draw_seed_maps, result=result)
        maps = brain_maps("seed_maps", "Seed maps", caption, result.networks, draw, 0.5) if located else []
        return [*maps, *in_pairs(small)]
    strongest = correlation[brain.strongest_edges(brain.located_part(result.networks, correlation))]
    if not len(strongest):
        return [_edge_table(result, correlation), *in_pairs(small)]
    edges = Picture(
        "edges",
        "The strongest connections",
        f"The {count(len(strongest), 'correlation')} of largest magnitude ({span(abs(strongest), '.2f')}). "
        "Regions have the colour of their cluster.",
        (FULL_WIDTH, 3.45),
        on_axes(brain.draw_edges, result.networks, correlation),
        (0, 0.48, 0, 0),
    )
    distance = small_picture(
        "distance",
        "Correlation against distance",
        "All pairs of regions, by the straight distance between their centroids.",
        profiles.draw_distance,
        result,
        correlation,
        colorbar=True,
    )
    return [Pictures([edges]), _edge_table(result, correlation), *in_pairs([*small, distance])]


def _seed_picture(result: SiteResult) -> Picture:
    seed, labels = profiles.default_seed(result), region_labels(result.networks.regions)
    profile = profiles.seed_profile(result, seed)
    caption = f"The correlation of {unit(result)} {labels[seed]} with every other, coloured by cluster."
    if not result.settings["voxels"] and len(strongest := profiles.partners(profile)):
        caption += f" Highest: {'; '.join(f'{labels[at]} ({profile[at]:.2f})' for at in strongest)}."
    return small_picture("seed_profile", "Seed profile", caption, profiles.draw_seed_profile, result, seed)


def _edge_table(result: SiteResult, correlation: np.ndarray) -> Table:
    regions, (rows, columns) = result.networks.regions, brain.strongest_edges(correlation, _LISTED_EDGES)
    labels = np.array(region_labels(regions), object)
    values = {"Correlation": correlation, "Pearson": result.pearson, "Partial": result.partial_correlation}
    return Table(
        "The strongest pairs",
        "The model's correlation, the mean Pearson correlation over scans, and the partial correlation.",
        {
            "Region": labels[rows].tolist(),
            "Partner": labels[columns].tolist(),
            **{name: numbers(m[rows, columns], ".2f") for name, m in values.items() if m is not None},
        },
    )


def _prediction(result: SiteResult) -> list[Block]:
    if not scores.has_numbers(result.scores):
        return [comparison.status_table(result.scores)] if len(result.scores) else []
    cells = scores.by_cell(result.scores)
    reference = scores.reference_method(cells, [result])
    picture = Picture(
        "log_scores",
        "Log-score against training size",
        comparison.difference_caption(cells, reference),
        (6.2, 3.1),
        on_axes(draw_scores, cells, reference),
        (0.8, 0.38, 1.9, 0.06),
    )
    sizes = cells.index.unique("n_train")
    return [
        comparison.EXPLANATION,
        Pictures([picture]),
        Bullets(
            [comparison.standing(cells, reference, size) for size in dict.fromkeys([min(sizes), max(sizes)])]
        ),
        comparison.score_table(cells),
        comparison.shortfall_table(cells, [result]),
        comparison.status_table(result.scores),
        comparison.glossary(cells),
    ]


def _time(result: SiteResult) -> list[Block]:
    spectra = result.spectra
    groups, kept = spectra.groupby("group").first(), spectra[spectra["kept"]].groupby("group")["frequency"]
    largest = f"{count(groups['n_scans'].iloc[0], 'scan')} of {groups['n_volumes'].iloc[0]} volumes"
    spectrum = f"The mean power of {largest}, and the model's scaled to the same total. "
    if result.settings["protocol"] == "paper":
        spectrum += "The paper's protocol keeps every frequency, even those that a filter has emptied."
    else:
        spectrum += "Only the shaded frequencies are modelled and scored."
    pictures = [
        small_picture("spectrum", "Spectrum", spectrum, checks.draw_spectrum, result),
        small_picture(
            "autocorrelation",
            "Autocorrelation",
            f"The same scans, averaged over {unit(result)}s. The model has only the kept frequencies.",
            checks.draw_autocorrelation,
            result,
        ),
    ]
    ranges = list(zip(kept.min(), kept.max(), groups["t_r"], strict=True))
    bands = Table(
        "Frequencies kept",
        "Scans of one length and repetition time (TR) share a band and a time covariance.",
        {
            "Scans": numbers(groups["n_scans"]),
            "Volumes": numbers(groups["n_volumes"]),
            "TR (s)": numbers(groups["t_r"], ".3g"),
            "Frequencies kept": numbers(kept.size()),
            "Cycles per volume": [f"{low:.3f} to {high:.3f}" for low, high, _ in ranges],
            "Hz": [f"{low / t_r:.3f} to {high / t_r:.3f}" if t_r > 0 else "" for low, high, t_r in ranges],
        },
    )
    return [Pictures(pictures), bands]


def _checks(result: SiteResult) -> list[Block]:
    pictures, scans, noun = [], used_scans(result), unit(result)
    shrunk, notes = "ridge" in result.settings, []
    if result.correlation is not None and result.pearson is not None:
        caption = (
            "Each pair of regions. A cloud flatter than the dashed line would mean that the model "
            "understates correlations, which the log-score barely shows."
        )
        pictures.append(
            small_picture(
                "pearson",
                "Model against Pearson correlation",
                caption,
                profiles.draw_agreement,
                result.correlation,
                result.pearson,
                colorbar=True,
            )
        )
    if len(result.validation.dropna()):
        caption = f"The score of the {noun} factor on data left out of its fit; lower is better. " + (
            "This model fixes m and tunes its ridge instead. " * shrunk
        )
        caption += "Its level is not comparable with the log-scores elsewhere."
        pictures.append(
            small_picture("validation", "Validation score against m", caption, checks.draw_validation, result)
        )
    else:
        notes.append("There were too few data for a validation curve.")
    if scans["log_score"].notna().any():
        pictures.append(
            small_picture(
                "scan_scores",
                "Each scan's held-out score",
                _scan_caption(result),
                checks.draw_scan_scores,
                result,
            )
        )
    verdict = "converged" if result.settings["converged"] else "did not converge"
    if len(result.convergence) > 1:
        what = "the pilot model that completes missing regions" if shrunk else f"the {noun} factor"
        caption = f"The change in {what} from one sweep to the next. The fit {verdict}."
        pictures.append(small_picture("convergence", "Convergence", caption, checks.draw_convergence, result))
    else:
        sweeps = "".join(f" in {count(last, 'sweep')}" for last in result.convergence["sweep"])
        notes.append(
            "The fit needed no iteration." if shrunk and not sweeps else f"The fit {verdict}{sweeps}."
        )
    if scans["n_missing_regions"].any():
        caption = f"{noun.capitalize()}s without signal in a scan, as outside its field of view."
        pictures.append(
            small_picture("missing_regions", f"Missing {noun}s", caption, checks.draw_missing, result)
        )
    else:
        notes.append(f"No scan lacks a {noun}.")
    return [*([Text(" ".join(notes))] if notes else []), *in_pairs(pictures), _missing_table(result)]


def _scan_caption(result: SiteResult) -> str:
    scans = used_scans(result).dropna(subset="log_score")
    worst = scans.nlargest(3, "log_score")["subject"].unique()
    text = (
        f"From a model fitted without the scan's subject; lower is better. Worst predicted: {listed(worst)}."
    )
    if checks.has_motion(result):
        known = scans[["motion", "log_score"]].dropna()
        if len(known) >= 5 and known.nunique().min() > 1:
            text += f" Spearman correlation with motion: {known.corr('spearman').iloc[0, 1]:.2f}."
        if len(known) < len(scans):
            text += f" Not shown: {count(len(scans) - len(known), 'scan')} of unknown motion."
    return text


def _missing_table(result: SiteResult) -> Table:
    regions = result.networks.regions
    missing = regions[regions["n_missing"] > 0]
    worst, cells = missing.nlargest(_LISTED_MISSING, "n_missing"), cluster_cells(result.networks)
    return Table(
        f"The {unit(result)}s most often missing",
        f"{count(len(missing), unit(result))} had no signal in one or more scans.",
        {
            unit(result).capitalize(): region_labels(worst),
            "Cluster": [cells[number] for number in worst["cluster"]],
            "Scans without it": [f"{number} of {len(used_scans(result))}" for number in worst["n_missing"]],
        },
    )
