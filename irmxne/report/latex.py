"""Tables as LaTeX that needs no package, and fits the text block of the article class."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import ceil

# In points, for type of 8 points: the page, the widest column, and the gap between two.
_PAGE, _WIDEST, _GAP = 345, 108, 4
# A float cannot break across pages, and LaTeX holds only so many floats back.
_MAX_LINES, _MAX_CHARACTERS, _MAX_FLOATS = 33, 500, 10

_SPECIAL = {
    **{character: rf"\{character}" for character in "&%#_"},
    **{"$": r"$\$$", "{": r"$\{$", "}": r"$\}$", "\\": r"$\backslash$", "|": "$|$"},
    **{"<": "$<$", ">": "$>$", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{'"': r"\texttt{\char34}", "`": "{`}", "-": "{-}", "\N{MINUS SIGN}": "$-$"},
    **{"²": "$^2$", "°": r"$^\circ$", "±": r"$\pm$", "…": r"\dots{}", "\N{EN DASH}": "--"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "œ": r"\oe{}", "ł": r"\l{}"},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
# The Greek letters that TeX has a name for.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_NUMBERS = re.compile(r"(-?\d[-+.e\d]*)( \[[-+.e\d]+, [-+.e\d]+\])?( \(\d+ of \d+\))?")


def tables(title: str, note: str, names: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return one ``table`` environment, or several if the table is too wide or too long.

    Each part repeats the first column and the headings. The note stands under the first part.
    """
    rows = [[_cut(text) for text in row] for row in rows]
    widths = [_column_width(name, [row[i] for row in rows]) for i, name in enumerate(names)]
    parts = []
    for others in _runs([width + _GAP for width in widths[1:]], _PAGE - widths[0]):
        columns = [0, *(i + 1 for i in others)]
        heights = [max(_n_lines(row[i], widths[i]) for i in columns) for row in rows]
        for kept in _runs(heights, _MAX_LINES):
            cells = [[line[i] for i in columns] for line in (names, *(rows[j] for j in kept))]
            parts.append(_tabular(cells, [widths[i] for i in columns]))
    floats = []
    for number, tabular in enumerate(parts, start=1):
        heading = f"{title} (part {number} of {len(parts)})" if len(parts) > 1 else title
        below = rf"\par\smallskip\raggedright {escaped(_cut(note, 2))}\par" if number == 1 else ""
        floats.append(
            f"\\begin{{table}}[htbp]\n\\caption{{{escaped(_cut(heading))}}}\n\\smallskip\\centering"
            f"\\fontsize{{8}}{{9.5}}\\selectfont\\setlength{{\\tabcolsep}}{{{_GAP / 2:g}pt}}\n"
            "\\renewcommand{\\arraystretch}{1.15}\n"
            f"{tabular}\n{below}\n\\end{{table}}\n" + "\\clearpage\n" * (number % _MAX_FLOATS == 0)
        )
    return "\n".join(floats)


@lru_cache(maxsize=1024)
def escaped(text: str, room: float = _WIDEST) -> str:
    """Return text that TeX prints as it stands; a word wider than ``room`` points may break.

    A character that the standard fonts lack is given by its code point.
    """
    words = []
    for word in unicodedata.normalize("NFC", text).split(" "):
        # Such a word breaks before its options, or else at its punctuation, or else anywhere.
        pieces = [word]
        for place in (r"(?=\[)", r"(?<=[-_/,=])", ""):
            pieces = [q for p in pieces for q in (re.split(place, p) if _width(p) > room else [p])]
        words.append(r"\hspace{0pt}".join("".join(map(_character, p)) for p in pieces if p))
    return " ".join(words)


def _character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    parts = unicodedata.normalize("NFKD", character)
    base, marks = parts[0], parts[1:]
    if base in _GREEK and not marks:
        name = unicodedata.name(base).split()[-1].replace("LAMDA", "LAMBDA")
        return rf"$\{name.capitalize() if base.isupper() else name.lower()}$"
    if base.isascii() and base.isalpha() and marks in _ACCENTS:
        return rf"\{_ACCENTS[marks]}{{{base}}}"
    return f"(U+{ord(character):04X})"


@lru_cache(maxsize=4096)
def _width(text: str) -> float:
    """Return a little more than the width of text in Computer Modern of 8 points."""
    return sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if not character.isascii():
        return 48.0 if "U+" in _character(character) else 7.0
    if character in " .,:;[]il":
        return 2.9
    if character.isdigit() or character.islower():
        return 7.1 if character in "mw" else 4.3 if character.isdigit() else 4.8
    return 8.8 if character in "MW" else 7.0


def _cell_width(text: str) -> float:
    if numbers := _NUMBERS.fullmatch(text):
        # The interval is in small type, and a count of runs goes below it.
        return _width(numbers[1]) + 0.84 * max(_width(numbers[2] or ""), _width(numbers[3] or ""))
    return _width(text)


def _column_width(name: str, cells: list[str]) -> int:
    # Headings wrap at their words.
    widths = [*map(_width, re.split(r" |(?=\[)", name)), *map(_cell_width, cells)]
    return ceil(min(max(*widths, _width(name) / 4, 1), _WIDEST))


def _n_lines(text: str, width: int) -> int:
    if numbers := _NUMBERS.fullmatch(text):
        return 2 if numbers[3] else 1
    # Ragged lines are not full.
    return 1 if _width(text) <= width else ceil(1.25 * _width(text) / width)


def _cut(text: str, scale: int = 1) -> str:
    return text if len(text) <= (limit := scale * _MAX_CHARACTERS) else text[:limit] + "…"


def _runs(sizes: Sequence[int], limit: int) -> Iterator[range]:
    """Split indices into consecutive runs whose sizes add up to no more than the limit."""
    start = 0
    for end in range(1, len(sizes)):
        if sum(sizes[start : end + 1]) > limit:
            yield range(start, end)
            start = end
    yield range(start, len(sizes))


def _tabular(lines: list[list[str]], widths: list[int]) -> str:
    head, *body = (
        " & ".join(rf"\raggedright {_cell(*pair)}" for pair in zip(line, widths, strict=True))
        + r" \tabularnewline"
        for line in lines
    )
    columns = "".join(f"p{{{width}pt}}" for width in widths)
    begin = rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])


def _cell(text: str, width: int) -> str:
    numbers = _NUMBERS.fullmatch(text)
    if not numbers or _width(numbers[1]) > width:
        return escaped(text, width)
    rest = "".join(rf" \mbox{{{part.strip()}}}" for part in numbers.groups()[1:] if part)
    small = rest and rf"{{\fontsize{{6}}{{9.5}}\selectfont{{}}{rest}}}"
    return (numbers[1] + small).replace("-", "$-$")
