"""The font of figures and PDFs, and the characters that it lacks."""

from functools import cache
from pathlib import Path

from matplotlib import font_manager, get_data_path


def font_file(bold: bool = False) -> str:
    """The path of the DejaVu Sans that matplotlib ships."""
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return str(Path(get_data_path(), "fonts", "ttf", name))


def printable(text: str) -> str:
    """Spell out the characters that the font lacks, so that names stay distinct."""
    text = " ".join(text.split())
    if text.isascii() and text.isprintable():
        return text
    return "".join(map(_printable, text))


@cache
def _printable(character: str) -> str:
    in_font = font_manager.get_font(font_file()).get_char_index(ord(character)) != 0
    if in_font and character.isprintable():
        return character
    return f"[U+{ord(character):04X}]"
