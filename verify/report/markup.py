"""HTML in which every string is text, unless it was made here."""

from html import escape

_EMPTY = ("meta", "img")


class Markup(str):
    """A string that is HTML already."""


def tag(name: str, /, *children: str, **attributes: str) -> Markup:
    """An element. In an attribute's name, `_` stands for `-`, and a last one is dropped."""
    settings = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
    )
    inside = "".join(x if isinstance(x, Markup) else escape(x) for x in children)
    return Markup(f"<{name}{settings}>" + ("" if name in _EMPTY else f"{inside}</{name}>"))
