"""Write api.md from the docstrings: `python docs/make_api.py`. A test keeps it fresh."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from textwrap import dedent
from typing import Any

import epiderive as ed
from epiderive import derive, models, sweeps
from epiderive.core.results import ON_REQUEST, _declared
from epiderive.numerics.eigenmodes import Eigenmodes
from epiderive.verify import checker

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """# Reference

Every public function and class, from its docstring; `python docs/make_api.py` writes this page. The
examples follow `import epiderive as ed` and `from pathlib import Path`. Generated functions have
their formulas and arguments in their own docstrings.
"""


def _members(module: Any) -> dict[str, Any]:
    prefix = module.__name__.replace("epiderive", "ed")
    found = {name: getattr(module, name) for name in module.__all__}
    return {f"{prefix}.{name}": x for name, x in found.items() if name == getattr(x, "__name__", 0)}


def chapters() -> dict[str, dict[str, Any]]:
    """The public functions and classes by the names that users type, in chapters."""
    top = _members(ed)

    def taken(*names: str) -> dict[str, Any]:
        return {f"ed.{name}": top.pop(f"ed.{name}") for name in names}

    found = {
        "Networks and files": taken("Network", "read_network", "read_contacts")
        | {"ed.examples.new_zealand": ed.examples.new_zealand},
        "Results": taken("Result") | {"Summary": sweeps.Summary, "Eigenmodes": Eigenmodes},
        **{topic: _members(getattr(ed, topic)) for topic in derive.TOPICS},
        "Own models": taken("Model", "Schedule") | {"Compartments": models.Compartments},
        "Derivations": taken("derivation") | {"Derivation": derive.Derivation, "Step": derive.Step},
        "Checking": taken("check", "check_file") | {"checker.Result": checker.Result},
        "Plots": _members(ed.plots),
    }
    return found | {"Errors and progress": top}


def methods(kind: type) -> Iterator[tuple[str, Any]]:
    """A class's own public methods, less the undocumented ones that only the package calls."""
    for name, member in vars(kind).items():
        function = getattr(member, "__func__", member)
        if inspect.isfunction(function) and name[0] != "_" and name not in _INTERNAL:
            yield name, function


_INTERNAL = {
    "changes",
    "details",
    "text_equations",
    "latex_equations",
    "equations",
    "page",
}


def parameters(function: Any) -> list[inspect.Parameter]:
    found = inspect.signature(function).parameters.values()
    return [x.replace(annotation=x.empty) for x in found if x.name not in ("self", "cls")]


def _as_markdown(docstring: str) -> str:
    text, *parts = re.split(r"^(Args|Returns|Raises|Example):\n", docstring, flags=re.MULTILINE)
    blocks = [_escaped(text.strip())]
    for title, body in zip(parts[::2], (dedent(part).strip() for part in parts[1::2]), strict=True):
        entries = [" ".join(x.split()) for x in re.split(r"\n(?=\S)", _escaped(body))]
        if title == "Example":
            blocks.append(f"```pycon\n{body}\n```")
        elif title == "Args":
            pairs = (entry.partition(": ") for entry in entries)
            blocks.append("\n".join(f"- `{names}`: {meaning}" for names, _, meaning in pairs))
        else:
            blocks.append(f"**{title}** {' '.join(entries)}")
    return "\n\n".join(blocks)


def _escaped(text: str) -> str:
    """A bra or a ket would pass for HTML."""
    return re.sub(r"(`[^`]*`)|<", lambda found: found[1] or "&lt;", text)


def _attributes(kind: type) -> str:
    axes = _declared(kind)
    names = [*getattr(kind, "__dataclass_fields__", ()), *axes]
    names += [x for x, y in vars(kind).items() if isinstance(y, property | cached_property)]
    rows = []
    for name in (name for name in dict.fromkeys(names) if name[0] != "_"):
        member, own = getattr(kind, name, None), axes.get(name, ())
        shape = f"[{', '.join(axis for axis in own if axis != ON_REQUEST)}]" if own else ""
        text = inspect.getdoc(member) if isinstance(member, property | cached_property) else ""
        rows.append(
            f"- `.{name}{shape}`" + (f": {_escaped(' '.join(text.split()))}" if text else "")
        )
    return "\n".join(rows)


def _entry(name: str, thing: Any, level: int = 3) -> Iterator[str]:
    docstring = inspect.cleandoc(thing.__doc__ or "")
    yield f"{'#' * level} {name}"
    if inspect.isfunction(thing) or "Args:" in docstring:
        yield f"`{name.rpartition('.')[2]}{inspect.Signature(parameters(thing))}`"
    yield _as_markdown(docstring)
    if inspect.isclass(thing):
        yield _attributes(thing)
        for method, function in methods(thing):
            yield from _entry(f"{thing.__name__}.{method}", function, 4)


def page() -> str:
    found = chapters()
    links = (f"[{title}](#{title.lower().replace(' ', '-')})" for title in found)
    blocks = [INTRODUCTION.strip(), " · ".join(links)]
    for title, members in found.items():
        blocks.append(f"## {title}")
        for name in sorted(
            members, key=lambda name: inspect.isclass(members[name]) and title in derive.TOPICS
        ):
            blocks += _entry(name, members[name])
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
