"""From KaTeX's MathML to Typst. One parser reads the TeX, so the page and the PDF agree."""

from __future__ import annotations

import unicodedata
from xml.etree.ElementTree import Element

from autograder.errors import CourseError

# A space would be typeset in some places. An empty comment only keeps two names apart.
_JOIN = "/**/"
_APPLIED = "\u2061"  # follows the name of a function, such as log
_SPACES = {
    "\u2009": "thin",
    "\u205f": "med",
    "\u2005": "med",
    "\u2005\u200a": "thick",
    "\u2009\u2063": "#h(-0.1667em)",
    "\u205f\u2063": "#h(-0.2222em)",
    "\u2005\u2063": "#h(-0.2778em)",
    "\xa0": "#h(0.33em)",
}
_VARIANTS = {
    "normal": "upright({})",
    "italic": "italic({})",
    "bold": "bold(upright({}))",
    "bold-italic": "bold({})",
    "double-struck": "bb({})",
    "script": "cal({})",
    "fraktur": "frak({})",
    "sans-serif": "sans(upright({}))",
    "monospace": "mono({})",
}
_ACCENTS = {
    "^": "hat",
    "~": "tilde",
    "ˉ": "macron",
    "˙": "dot",
    "¨": "dot.double",
    "ˇ": "caron",
    "˘": "breve",
    "ˊ": "acute",
    "ˋ": "grave",
    "\u20d7": "arrow",
    "→": "arrow",
}
_OVER = {"‾": "overline", "⏞": "overbrace"}
_UNDER = {"‾": "underline", "⏟": "underbrace"}
_BARS = {"∣": "|", "∥": "‖"}
_SCRIPTS = {
    "msub": ("scripts", "b"),
    "msup": ("scripts", "t"),
    "msubsup": ("scripts", "bt"),
    "munder": ("limits", "b"),
    "mover": ("limits", "t"),
    "munderover": ("limits", "bt"),
}


def quoted(text: str) -> str:
    """A Typst string. Nothing inside one is markup."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _symbol(text: str) -> str:
    if len(text) != 1:
        return quoted(text)
    return text if text.isalnum() else f"\\u{{{ord(text):x}}}"


def _styled(element: Element, body: str) -> str:
    return _VARIANTS.get(element.get("mathvariant", ""), "{}").format(body)


def _identifier(element: Element) -> str:
    text = element.text or ""
    if len(text) == 1 and not text.isalnum():  # To TeX it is like a letter: ∇, ⊤, / or |.
        return f'class("normal",{_symbol(_BARS.get(text, text))})'
    return _styled(element, _symbol(text))


def _operator(element: Element) -> str:
    text = element.text or ""
    if not text:
        return _row(list(element))
    if text.isalpha() and len(text) > 1:
        return f"op({quoted(text)})"
    if text == "′" * len(text):
        return f'class("normal",{_JOIN.join(["prime"] * len(text))})'
    is_a_fence = "stretchy" in element.attrib or "fence" in element.attrib
    symbol = _symbol(_BARS.get(text, text) if is_a_fence else text)
    if element.get("fence") == "true":
        return symbol
    if "fence" in element.attrib and (size := element.get("minsize")):  # \big and its kin
        kind = {"Ps": "opening", "Pe": "closing"}.get(unicodedata.category(text[0]), "normal")
        return f'class("{kind}",stretch({symbol},size:#{size}))'
    if (is_a_fence and text in _BARS) or element.get("lspace") == "0em" or text == "…":
        return f'class("normal",{symbol})'
    return symbol


def _text(element: Element) -> str:
    text = element.text or ""
    if text in _SPACES:
        return _SPACES[text]
    return _styled(element, quoted(text)) if text else _row(list(element))


def _operands(children: list[Element]) -> list[str]:
    """A function's name and the mark that follows it count as one."""
    pieces = []
    for child, following in zip(children, [*children[1:], None], strict=False):
        if child.tag == "mi" and following is not None and following.text == _APPLIED:
            pieces.append(f"op({quoted(''.join(child.itertext()))})")
        elif child.text != _APPLIED:
            pieces.append(_convert(child))
    return pieces


def _row(children: list[Element]) -> str:
    body = _JOIN.join(_operands(children)) or '""'
    if children and "true" in (children[0].get("fence"), children[-1].get("fence")):
        return f"lr({body})"
    return body


def _scripted(element: Element) -> str:
    placing, places = _SCRIPTS[element.tag]
    base, *scripts = _operands(list(element))
    mark = element[-1].text or ""
    if element.tag == "mover" and element.get("accent") and mark in _ACCENTS:
        return f"accent({base},{_ACCENTS[mark]})"
    if function := {"mover": _OVER, "munder": _UNDER}.get(element.tag, {}).get(mark):
        return f"{function}({base})"
    attached = (f"{at}:{script}" for at, script in zip(places, scripts, strict=True))
    return f"attach({placing}({base}),{','.join(attached)})"


def _table(table: Element) -> str:
    rows = [[_convert(cell) for cell in row if not cell.get("class")] for row in table]
    alignment = table.get("columnalign", "center").split()
    if alignment[:2] == ["right", "left"]:  # Equations, aligned in pairs of columns.
        gaps = ["", *["&", "&quad "] * len(alignment)]
        return " \\ ".join("".join(map(str.__add__, gaps, row)) for row in rows)
    cells = " ; ".join(" , ".join(row) for row in rows)
    return f"mat(delim:#none,align:#{alignment[0]},column-gap:#1em,row-gap:#0.4em,{cells})"


def _convert(element: Element) -> str:
    children = list(element)
    match element.tag:
        case "mi" if not children:
            return _identifier(element)
        case "mn" if not children:
            return _styled(element, _symbol(element.text or ""))
        case "mo":
            return _operator(element)
        case "mtext":
            return _text(element)
        case "mspace":
            return "\\ " if element.get("linebreak") else f"#h({element.get('width', '0em')})"
        case "mfrac" if element.get("linethickness") == "0px":
            return f"vec(delim:#none,{','.join(_operands(children))})"
        case "mfrac":
            return f"frac({','.join(_operands(children))})"
        case "msqrt":
            return f"sqrt({_row(children)})"
        case "mroot":
            return f"root({','.join(reversed(_operands(children)))})"
        case "mtable":
            return _table(element)
        case "mphantom":
            return f"#hide(${_row(children)}$)"
        case "menclose" if element.get("notation") == "box":
            return f"#box(stroke:0.5pt,inset:4pt,baseline:4pt,$display({_row(children)})$)"
        case "menclose":
            return f"cancel({_row(children)})"
        case "mstyle" if level := element.get("scriptlevel"):
            size = {"0": "inline", "1": "script"}.get(level, "sscript")
            size = "display" if element.get("displaystyle") == "true" else size
            return f"{size}({_row(children)},cramped:#false)"
        case "mrow" | "mstyle" | "mpadded" | "mtd" | "mi" | "mn":
            return _row(children)
        case tag if tag in _SCRIPTS:
            return _scripted(element)
    raise CourseError(f"The PDF cannot show a formula that holds MathML's <{element.tag}>.")


def formula(mathml: Element, display: bool) -> str:
    if not display:
        inline = f"${_convert(mathml)}$"
        is_tall = "display(" in inline or "mat(" in inline
        return f"#tall({inline})" if is_tall else inline
    if len(mathml) and mathml[0].get("width") == "100%":  # This is how KaTeX writes a \tag.
        _, body, _, tag = mathml[0][0]
        return f"#displayed($ {_convert(body)} $, tag: ${_convert(tag)}$)"
    return f"#displayed($ {_convert(mathml)} $)"
