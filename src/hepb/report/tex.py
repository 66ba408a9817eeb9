"""A document as LaTeX that pdflatex compiles with the packages of a basic installation."""

import re
import unicodedata
from collections.abc import Mapping

from hepb.model.names import GREEK
from hepb.report.blocks import (
    BLANK,
    LINE_LENGTH,
    QUOTED,
    Answer,
    Block,
    Bullets,
    Code,
    Document,
    Equations,
    Figure,
    Heading,
    Paragraph,
    Table,
    Text,
    cell_text,
    inlines,
    lines_of,
    numeric_columns,
)
from hepb.report.text import plain

_PREAMBLE = r"""\documentclass[a4paper,11pt]{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage{lmodern,amsmath,amssymb,graphicx,booktabs,longtable,array}
\usepackage[margin=2.3cm]{geometry}
\setcounter{MaxMatrixCols}{40}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\setlength{\emergencystretch}{3em}
% Shrinks its argument if that is wider than the text.
\newsavebox{\fitbox}
\newcommand{\fit}[1]{\sbox{\fitbox}{#1}\ifdim\wd\fitbox>\linewidth
  \resizebox{\linewidth}{!}{\usebox{\fitbox}}\else\usebox{\fitbox}\fi}
"""
_SIGNS = (
    "−- ×\\times ·\\cdot ±\\pm ≤\\le ≥\\ge →\\to ∫\\int ∂\\partial ≈\\approx °^\\circ ²^2 ¹^1 ⁻^-"
)
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    **{letter: f"$\\{word}$" for word, letter in GREEK.items()},
    **{sign[0]: f"${sign[1:]}$" for sign in _SIGNS.split()},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"},
    **{"–": "--", "—": "---", "’": "'", "‘": "`", "“": "``", "”": "''", "\n": " ", "\t": " "},
}
_BREAK = " \\\\\n  &\\quad"
_ROWS_TOGETHER = 6


def escape(text: str) -> str:
    """Text that prints as it reads. A character that pdflatex lacks prints as its code."""

    def escaped(character: str) -> str:
        if character in _ESCAPES or " " <= character <= "~" or "À" <= character <= "ÿ":
            return _ESCAPES.get(character, character)
        bare = "".join(
            c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c)
        )
        return escape(bare) if bare != character else f"{{[}}U+{ord(character):04X}{{]}}"

    # TeX would join two hyphens into a dash, and two commas or apostrophes into a quotation mark.
    return "{}".join("".join(map(escaped, part)) for part in re.split(r"(?<=[-,'])(?=[-,'])", text))


def _inline(text: Text) -> str:
    return "".join(
        _prose(p) if isinstance(p, str) else f"${p.latex}$" for p in inlines(text) if p != BLANK
    )


def _prose(text: str) -> str:
    parts = enumerate(map(escape, QUOTED.split(text)))
    return "".join(f"\\textit{{{part}}}" if i % 2 else part for i, part in parts)


def _equations(block: Equations) -> str:
    """A few rows to a display, so that pages can break. A long row shrinks no other."""
    groups: list[list[str]] = [[]]
    for left, right in block.rows:
        alone = len(right.text) > LINE_LENGTH
        groups += [[]] * (alone or len(groups[-1]) == _ROWS_TOGETHER)
        groups[-1].append(f"  {left.latex} &= {_BREAK.join(lines_of(right))}")
        groups += [[]] * alone
    bodies = [" \\\\\n".join(group) for group in groups if group]
    return "\n".join(f"\\[\\fit{{$\\begin{{aligned}}\n{b}\n\\end{{aligned}}$}}\\]" for b in bodies)


def _table(table: Table) -> str:
    cells = [[cell_text(cell) for cell in row] for row in (table.headers, *table.rows)]
    lengths = [max(len(plain(cell)) for cell in column) for column in zip(*cells, strict=True)]
    kinds = ["r" if numeric else "l" for numeric in numeric_columns(table)]
    crowded = sum(lengths) + 3 * len(lengths) > 95
    long = [i for i, length in enumerate(lengths) if length > 24 and crowded]
    room = (91 - sum(n + 3 for i, n in enumerate(lengths) if i not in long)) / 95 - 0.03 * len(long)
    for i in long:
        spare = max(0, room - 0.15 * len(long))
        share = 0.15 + spare * (lengths[i] - 24) / sum(lengths[k] - 24 for k in long)
        kinds[i] = rf">{{\raggedright\arraybackslash}}p{{{share:.2f}\linewidth}}"
    head, *rows = [" & ".join(map(_inline, row)) + r" \\" for row in cells]
    caption = f"{{\\small {_inline(table.caption)}\\par}}\\nopagebreak\n" if table.caption else ""
    layout = "".join(kinds)
    if len(rows) > 25:
        size = r"\scriptsize\setlength{\tabcolsep}{3pt}" if crowded and not long else r"\small"
        body = "\n".join([rf"\toprule {head} \midrule \endhead", *rows, r"\bottomrule"])
        return f"{caption}{{{size}\\begin{{longtable}}{{{layout}}}\n{body}\n\\end{{longtable}}}}"
    body = "\n".join([rf"\toprule {head} \midrule", *rows, r"\bottomrule"])
    return (
        f"\\begin{{minipage}}{{\\linewidth}}{caption}"
        "\\begin{center}\\small\\renewcommand{\\arraystretch}{1.25}"
        f"\\fit{{\\begin{{tabular}}{{{layout}}}\n{body}\n\\end{{tabular}}}}\\end{{center}}"
        "\\end{minipage}\\medskip"
    )


def _block(block: Block, files: Mapping[str, str]) -> str:
    match block:
        case Heading(text, level):
            return f"\\{'sub' * (level - 1)}section{{{_inline(text)}}}"
        case Paragraph(text):
            return _inline(text)
        case Answer(headline, sentences):
            lines = [
                f"{{\\large\\bfseries\\boldmath {_inline(headline)}}}",
                *map(_inline, sentences),
            ]
            return "\\begin{quote}\n" + "\n\n".join(lines) + "\n\\end{quote}"
        case Bullets(items) if items:
            lines = [f"\\item {_inline(item)}" for item in items]
            return "\n".join(
                [r"\begin{itemize}\setlength{\itemsep}{0pt}", *lines, r"\end{itemize}"]
            )
        case Equations():
            return _equations(block)
        case Table():
            return _table(block)
        case Code(text):
            lines = [r"\mbox{}" + escape(line).replace(" ", "\\ ") for line in text.splitlines()]
            return "{\\ttfamily\\scriptsize\\raggedright\n" + "\\\\\n".join(lines) + "\\par}"
        case Figure(name, caption):
            return (
                f"\\begin{{figure}}[!htbp]\\centering\n\\fit{{\\includegraphics{{{files[name]}}}}}\n"
                f"\\caption{{{_inline(caption)}}}\n\\end{{figure}}"
            )
    return ""


def to_tex(document: Document, files: Mapping[str, str]) -> str:
    """`files` gives the file of each figure, by the figure's name."""
    parts = [
        _PREAMBLE,
        f"\\title{{{escape(document.title)}}}\n\\author{{}}\n\\date{{}}\n\\begin{{document}}",
        "\\maketitle\n\\vspace{-3em}",
        f"\\begin{{center}}\\small {escape(document.subtitle)}\\end{{center}}",
        *(_block(block, files) for block in document.blocks),
        "\\end{document}\n",
    ]
    return "\n\n".join(filter(None, parts))
