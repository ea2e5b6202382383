"""A syntax tree as plain text with one reading: each product has its *, each call its brackets."""

from epiderive.derive.parsing.grammar import Node

_TIGHTNESS = {"relation": 0, "add": 1, "negate": 2, "multiply": 3, "invert": 3, "power": 4}
_ATOM = 5


def written(node: Node, least: int = 0) -> str:
    """The text of a tree, in brackets if it binds less tightly than `least`."""
    text = _bare(node)
    return f"({text})" if _TIGHTNESS.get(node.kind, _ATOM) < least else text


def _bare(node: Node) -> str:
    parts = node.children
    match node.kind:
        case "number" | "name":
            return node.value
        case "rows":
            return "; ".join(map(written, parts))
        case "relation":
            links = zip(node.value.split(), parts[1:], strict=True)
            return written(parts[0]) + "".join(f" {sign} {written(side)}" for sign, side in links)
        case "add":
            return written(parts[0], 1) + "".join(
                f" - {written(x.children[0], 3)}" if x.kind == "negate" else f" + {written(x, 3)}"
                for x in parts[1:]
            )
        case "negate":
            return "-" + written(parts[0], 3)
        case "multiply":
            return written(parts[0], 2) + "".join(
                "/" + written(x.children[0], 4) if x.kind == "invert" else "*" + written(x, 4)
                for x in parts[1:]
            )
        case "invert":
            return "1/" + written(parts[0], 4)
        case "power":
            return "^".join(written(part, _ATOM) for part in parts)
        case "list" | "index":
            return f"{node.value}[{', '.join(map(written, parts))}]"
    name = "ln" if node.value == "log" and len(parts) == 1 else node.value
    is_ranged = name in ("sum", "product", "integrate")
    texts = (
        f"({written(part)[1:-1]})" if is_ranged and k and part.kind == "list" else written(part)
        for k, part in enumerate(parts)
    )
    return f"{name}({', '.join(texts)})"
