"""Fonts for saved figures. Matplotlib's own lacks Chinese, Japanese, Korean and more, so the machine's fill in."""

import contextlib
import html
import threading
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tvcm.report.figures.style import Figure

lock = threading.RLock()  # Matplotlib's settings and its list of fonts are the whole process's

_STANDARD = "sans-serif"  # by default, the DejaVu Sans that comes with Matplotlib
_BOXES = "Last Resort High-Efficiency"  # Matplotlib's; it has a box for every character
# A Chinese character is shaped differently in each language. These are the usual fonts of Linux, macOS and Windows.
_PREFERRED = {
    "Japanese": ("Noto Sans CJK JP", "Noto Sans JP", "Hiragino Sans", "Yu Gothic", "Meiryo"),
    "Korean": ("Noto Sans CJK KR", "Noto Sans KR", "NanumGothic", "Apple SD Gothic Neo", "Malgun Gothic"),
    "Chinese": ("Noto Sans CJK SC", "Noto Sans SC", "PingFang SC", "Hiragino Sans GB", "Microsoft YaHei"),
}
_SCRIPTS = {"HIRAGANA": "Japanese", "KATAKANA": "Japanese", "HANGUL": "Korean", "CJK": "Chinese"}
_MOST_SHOWN = 10


@dataclass(frozen=True)
class Fonts:
    families: tuple[str, ...]  # each character comes from the first that has it
    missing: str = ""  # the characters that none has
    are_truetype: bool = True


def for_figure(figure: Figure) -> Fonts:
    wanted = dict.fromkeys(one for text in _texts(figure) for one in text if one.isprintable() and not one.isascii())
    with lock:
        return _filling(_lacking(_standard_file(), "".join(wanted)) if wanted else "")


def cautions(figure: Figure) -> list[str]:
    if not (missing := for_figure(figure).missing):
        return []
    shown = " ".join(missing[:_MOST_SHOWN]) + " …" * (len(missing) > _MOST_SHOWN)
    remedy = (
        f"a {language} font, such as Noto Sans CJK (fonts-noto-cjk on Debian and Ubuntu)"
        if (language := _language(missing))
        else "a font that has them, such as one of the Noto fonts"
    )
    return [
        f"No font on the machine that runs tvcm has these characters: {shown}. A PNG or PDF shows boxes in their "
        f"place. Install {remedy}, or save an SVG, which takes the fonts of the machine that shows it."
    ]


def _texts(part: Any, is_text: bool = False) -> Iterator[str]:
    if isinstance(part, dict):
        for key, value in part.items():
            if key not in ("x", "y", "z", "customdata"):
                yield from _texts(value, key in ("name", "text", "ticktext"))
    elif isinstance(part, list | tuple):
        for value in part:
            yield from _texts(value, is_text)
    elif is_text and isinstance(part, str):
        yield html.unescape(part)


def _language(characters: str) -> str | None:
    words = {word for one in characters for word in unicodedata.name(one, "").split()}
    return next((language for script, language in _SCRIPTS.items() if script in words), None)


def _filling(missing: str) -> Fonts:
    """The fewest families, near enough: the one that has the most characters, then likewise for the rest."""
    families, are_truetype = [_STANDARD], True
    files = _candidates(_language(missing)) if missing else {}
    lacks = {family: set(_lacking(file, missing)) for family, file in files.items()}
    while missing and lacks:
        best = min(lacks, key=lambda family: len(lacks[family].intersection(missing)))
        if lacks[best].issuperset(missing):
            break
        families.append(best)
        missing = "".join(one for one in missing if one in lacks[best])
        are_truetype &= _is_truetype(files[best])
    # With the boxes named, Matplotlib does not warn, which would put users' text in a server's log.
    return Fonts((*families, *[_BOXES] * bool(missing)), missing, are_truetype)


def _candidates(language: str | None) -> dict[str, tuple[str, int]]:
    """The file and the face of each family's upright font, the most suitable first."""
    from matplotlib.font_manager import fontManager

    _add_new_fonts()
    preferred = _PREFERRED.get(language or "", ())

    def rank(font: Any) -> tuple[Any, ...]:
        place = preferred.index(font.name) if font.name in preferred else len(preferred)
        weight = abs(font.weight - 400) if isinstance(font.weight, int) else 0
        return place, weight, "Sans" not in font.name, font.name

    files: dict[str, tuple[str, int]] = {}
    for font in sorted(fontManager.ttflist, key=rank):
        if font.style == "normal" and "LastResort" not in font.name.replace(" ", ""):
            files.setdefault(font.name, (font.fname, font.index))
    return files


def _standard_file() -> tuple[str, int]:
    import matplotlib  # it takes a while to load, and most labels need no check

    return f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans.ttf", 0


def _lacking(file: tuple[str, int], characters: str) -> str:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(file[0], face_index=file[1])
    except (OSError, RuntimeError):  # removed or damaged since it was listed
        return characters
    return "".join(one for one in characters if not font.get_char_index(ord(one)))


def _is_truetype(file: tuple[str, int]) -> bool:
    from matplotlib.ft2font import FT2Font

    profile = FT2Font(file[0], face_index=file[1]).get_sfnt_table("maxp")
    return profile is not None and profile["version"] == (1, 0)  # 0.5 with PostScript outlines


def _add_new_fonts() -> None:
    """Matplotlib lists the fonts once and for all, and would overlook one installed on our advice."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    for path in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # bitmap fonts, among others
            fontManager.addfont(path)
