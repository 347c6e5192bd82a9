"""Building HTML as a tree, so that text can never turn into markup."""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, tostring

Content = Element | str | None

_STYLE = """
:root { color-scheme: light dark; --paper: #fff; --ink: #1d232b; --soft: #5f6b7a; --rule: #dfe3e8;
  --tile: #f4f6f8; --new: #1f66b3; --old: #8a94a1; --good: #13693a; --bad: #b3261e;
  --good-wash: #d9f2e1; --bad-wash: #fde0dd }
@media (prefers-color-scheme: dark) { :root { --paper: #14181d; --ink: #e4e8ed; --soft: #9aa5b3;
  --rule: #303842; --tile: #1e242b; --new: #6cb0f7; --good: #7ddba0; --bad: #ff9c93;
  --good-wash: #17382a; --bad-wash: #47211f } }
body { background: var(--paper); color: var(--ink); font: 15px/1.5 system-ui, sans-serif;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem } h3 { font-size: 1rem; margin: 1.2rem 0 .3rem }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .5rem; border-bottom: 1px solid var(--rule) }
small, footer, .note { color: var(--soft); font-size: .87rem; font-weight: 400 }
footer { margin-top: 3rem }
.row { display: flex; flex-wrap: wrap; gap: 1rem }
.row > * { flex: 1 1 17rem; min-width: 0; margin: 0 } .row > figure { max-width: 30rem }
.row > .tile { flex-basis: 9rem; background: var(--tile); border-radius: 6px; padding: .7rem 1rem }
.tile b { display: block; font-size: 1.7rem; line-height: 1.3 }
.scroll { overflow-x: auto } figcaption { font-weight: 600 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; border-bottom: 1px solid var(--rule); text-align: right;
  white-space: nowrap }
th { color: var(--soft); font-weight: 500; font-size: .87rem }
.left { text-align: left } td.left { white-space: normal }
.chip { display: inline-block; white-space: nowrap; margin-right: .8rem; font-size: .87rem }
svg { display: block; margin-left: auto } figure svg { width: 100%; overflow: visible }
svg text { fill: var(--soft); font-size: 11px } svg .grid { stroke: var(--rule) }
.new { color: var(--new) } .old { color: var(--old) } .good { color: var(--good) }
.bad { color: var(--bad) } svg .mark { fill: currentColor }
svg .line { stroke: currentColor; stroke-width: 2; fill: none; stroke-linejoin: round }
summary { cursor: pointer; font-weight: 600; margin-top: 1rem }
.utterance { border-top: 1px solid var(--rule); padding: .5rem 0; margin-top: .4rem }
.words { display: flex; flex-wrap: wrap; row-gap: .6rem; font-size: .9rem }
.words > div { display: grid; padding: 0 .25rem; border-radius: 4px }
.words > div > :first-child { font-weight: 600 } .words > .note { margin-right: .5rem }
.fixed { background: var(--good-wash) } .introduced { background: var(--bad-wash) }
"""


def el(tag: str, *content: Content, **attributes: object) -> Element:
    """An element. `class_` is `class`, and `text_anchor` is `text-anchor`."""
    element = Element(tag)
    for name, value in attributes.items():
        text = f"{value:.1f}" if isinstance(value, float) else str(value)
        if text:
            element.set(name.rstrip("_").replace("_", "-"), text)
    for item in content:
        if isinstance(item, Element):
            element.append(item)
        elif item and len(element):
            element[-1].tail = (element[-1].tail or "") + item
        elif item:
            element.text = (element.text or "") + item
    return element


def table(
    head: Sequence[Content], rows: Iterable[Sequence[Content]], left: Sequence[int] = (0,)
) -> Element:
    """Columns are numbers, set to the right, except those listed in `left`."""

    def row(tag: str, cells: Sequence[Content]) -> Element:
        return el("tr", *(el(tag, c, class_="left" * (i in left)) for i, c in enumerate(cells)))

    return el("div", el("table", row("th", head), *(row("td", r) for r in rows)), class_="scroll")


def document(title: str, body: Iterable[Content]) -> str:
    head = el(
        "head",
        el("meta", charset="utf-8"),
        el("meta", name="viewport", content="width=device-width, initial-scale=1"),
        el("title", title),
        el("style", _STYLE),
    )
    page = el("html", head, el("body", el("h1", title), *body), lang="en")
    text = f"<!DOCTYPE html>\n{tostring(page, 'unicode', method='html')}\n"
    return text.encode(errors="replace").decode()  # a file's name need not be valid Unicode
