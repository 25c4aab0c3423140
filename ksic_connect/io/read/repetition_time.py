"""Choose a scan's repetition time among those that the user and the files state."""

from collections.abc import Sequence
from pathlib import Path

from ksic_connect.io.limits import MAX_T_R, MIN_T_R
from ksic_connect.io.notes import Notes

# Judgement: two times that differ by a smaller share are one time, rounded differently.
_RELATIVE_TOLERANCE = 0.01


def sidecar_t_rs(stated: dict[str, float]) -> list[float | None]:
    """Give the times that a sidecar's ``RepetitionTime`` and ``SamplingFrequency`` state, in that order."""
    frequency = stated.get("SamplingFrequency")
    return [stated.get("RepetitionTime"), 1 / frequency if frequency else None]


def choose_t_r(candidates: Sequence[float | None], path: Path, notes: Notes) -> float | None:
    """Give the first plausible time, with a note if another disagrees. None and 0 state nothing."""
    stated = [t_r for t_r in candidates if t_r]
    if not stated:
        return None
    plausible = [t_r for t_r in stated if MIN_T_R <= t_r <= MAX_T_R]
    if stated[0] not in plausible:
        remedy = (
            f"{plausible[0]:g} s, which a file states, is used"
            if plausible
            else "To filter, give --t-r SECONDS"
        )
        notes.add(f"a repetition time of {stated[0]:g} s is not believed. {remedy}.", path)
    if not plausible:
        return None
    chosen = plausible[0]
    if others := [t_r for t_r in plausible if abs(t_r / chosen - 1) > _RELATIVE_TOLERANCE]:
        notes.add(f"the repetition time is taken as {chosen:g} s, though a file says {others[0]:g} s.", path)
    return chosen
