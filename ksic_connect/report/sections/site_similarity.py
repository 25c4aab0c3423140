"""The section Similarity: how alike the sites' matrices are."""

from ksic_connect.data.results import StudyResult
from ksic_connect.report.document import Block, Margins, Picture, Pictures, Size
from ksic_connect.report.figures.heat_maps import LONGEST_SITE_NAME, draw_similarity
from ksic_connect.report.picture_layout import on_axes


def site_similarity(study: StudyResult) -> list[Block]:
    """The heat map of all pairs of sites."""
    if study.similarity is None:
        return []
    n_characters = min(max(map(len, study.similarity.index)), LONGEST_SITE_NAME)
    name_width = 0.2 + 0.075 * n_characters
    # The names below the map are slanted, and so need less room.
    margins = Margins(left=name_width, bottom=0.8 * name_width, right=0.85, top=0.2)
    side = min(1.6 + 0.17 * len(study.similarity), 4.4)
    picture = Picture(
        "similarity",
        "Similarity between sites",
        "The Pearson correlation between two sites' correlation matrices, over the pairs of regions that "
        "both have. A site with few subjects has a noisier matrix, and is less alike for that alone.",
        Size(margins.left + side + margins.right, margins.bottom + side + margins.top),
        on_axes(draw_similarity, study.similarity),
        margins,
    )
    return [Pictures([picture])]
