"""One entry of the index: a scan before it is read."""

from dataclasses import dataclass, field
from pathlib import Path

from ksic_connect.data.scans import LeftOut


@dataclass(eq=False)
class Entry:
    """A file that should hold a scan, and what names and tables say of it.

    Attributes
    ----------
    file : Path
    subject, site : str
    prefix : str
        The site as the file's name gives it, if it does.
    session, run : str
        The labels in its path, such as ``"1"`` for ``ses-1``; ``""`` if it has none.
    alias : str
        Another id, such as the subject without the words that all names have, that a table may list.
    is_guess : bool
        A counter in its path could number runs or people.
    in_manifest : bool
    phenotypes : dict of str to str
        Its row of the manifest and the phenotypic table. A missing value is ``""``.
    t_r, motion : float or None
        As those tables give them.
    """

    file: Path
    subject: str
    site: str
    prefix: str = ""
    session: str = ""
    run: str = ""
    alias: str = ""
    is_guess: bool = False
    in_manifest: bool = False
    phenotypes: dict[str, str] = field(default_factory=dict)
    t_r: float | None = None
    motion: float | None = None

    def left_out(self, reason: str, *, unreadable: bool) -> LeftOut:
        """Give the record that this scan is not analysed."""
        return LeftOut(self.site, self.subject, self.file, reason, unreadable)
