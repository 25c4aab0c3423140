"""The report of a model without cluster stability and held-out log-scores."""

import re
from dataclasses import replace

import numpy as np
import pytest

from ksic_connect.report.render.html import to_html
from ksic_connect.report.render.image_files import Encoded
from ksic_connect.report.site_outline import site_document

ADVICE = (
    "The clusters&#39; stability and the scans&#39; held-out log-scores were not computed; "
    "calling diagnose(scans) after fit adds them."
)


def page_text(site):
    """All that the page says, without drawing its figures."""
    document = site_document(site)
    blank = {picture.name: Encoded(b"", b"", b"") for picture in document.pictures()}
    return re.sub(r"<script.*?</script>", "", to_html(document, blank), flags=re.S)


@pytest.fixture
def undiagnosed(site):
    return replace(
        site,
        networks=replace(site.networks, clusters=site.networks.clusters.assign(stability=np.nan)),
        scans=site.scans.assign(log_score=np.nan),
        scores=site.scores.iloc[:0],
    )


@pytest.mark.parametrize("subjects", ["abcde", "abcce"])
def test_one_sentence_says_how_to_add_them_and_nothing_else_needs_them(undiagnosed, subjects):
    text = page_text(replace(undiagnosed, scans=undiagnosed.scans.assign(subject=list(subjects))))
    assert text.count(ADVICE) == 1
    rest = text.replace(ADVICE, "").lower()
    for phrase in ("stability", "held-out", "scan_scores", "log-scores", "takes three", "too few"):
        assert phrase not in rest


def test_two_subjects_are_told_the_true_reason(undiagnosed):
    text = page_text(replace(undiagnosed, scans=undiagnosed.scans.assign(subject=list("aabbe"))))
    assert "Their stability is unknown: that takes three subjects." in text
    assert "diagnose" not in text


def test_a_diagnosed_site_shows_both_and_gets_no_advice(site):
    text = page_text(site)
    assert "Stability over resampled subjects" in text
    assert "Held-out log-score" in text
    assert "diagnose" not in text
