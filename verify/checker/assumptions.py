"""The text of assumptions, as relations, declarations and alternatives."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate, pairwise, product

from epiderive.derive.parsing.grammar import Node
from epiderive.derive.parsing.tokens import ParseError
from epiderive.derive.parsing.writing import written
from epiderive.verify.checker.definitions import Definitions, refuse_escapes

_KINDS = {"positive": "> 0", "negative": "< 0", "nonnegative": ">= 0", "nonzero": "!= 0"}
_WORDS = "|".join(["integers?", "Z", "real", "constants?", *_KINDS])
_DECLARATION = rf"\s+(?:is |are |in )?(?:an? )?((?:(?:{_WORDS})\b\s*)+)$"
_SIGN = r"(?:[<>=!]=|[<>=≤≥≠]|\\[lgn]eq?\b|\\[lg]t\b)"
_PREDICATE = re.compile(rf"{_DECLARATION}|{_SIGN}.*")
_NUMBER = r"\s*-?[0-9./]+\s*"


@dataclass
class Assumptions:
    """Each item of `either` lists relations of which one holds; `relations` all hold."""

    relations: list[Node] = field(default_factory=list)
    either: list[list[Node]] = field(default_factory=list)
    integers: set[str] = field(default_factory=set)
    constants: set[str] = field(default_factory=set)

    @property
    def trees(self) -> list[Node]:
        return [*self.relations, *(tree for options in self.either for tree in options)]

    def alternatives(self) -> Iterator[list[Node]]:
        for chosen in product(*self.either):
            yield [*self.relations, *chosen]

    def texts(self) -> list[str]:
        alternatives = (" or ".join(map(written, options)) for options in self.either)
        return [*map(written, self.relations), *alternatives]


def read_assumptions(lines: Iterable[str], definitions: Definitions) -> Assumptions:
    found = Assumptions()
    for line in lines:
        refuse_escapes(line)
        line = re.sub(r"\\text\s*\{\s*(and|or)\s*\}", r" \1 ", line)
        line = re.sub(r"(?<=\S)!=", " !=", line)  # nobody assumes the value of a factorial so
        if " or " in line:
            options = line.split(" or ")
            if any(len(list(_conditions(option, definitions))) > 1 for option in options):
                reason = "it is unclear how far 'or' reaches; give the rest as other assumptions"
                raise ParseError(reason, line, line.index(" or ") + 1)
            found.either.append([definitions.read(option) for option in options])
            continue
        for text in _conditions(line, definitions):
            _add(text, found, definitions)
    for relation in found.trees:
        if relation.kind != "relation" or "~=" in relation.value:
            raise relation.error("an assumption is a relation such as 'V > 0', or 'n integer'")
    return found


def _add(text: str, found: Assumptions, definitions: Definitions) -> None:
    if not (declared := re.fullmatch(f"(.+?){_DECLARATION}", text)):
        tree = definitions.read(text)
        found.relations += tree.children if tree.kind == "rows" else [tree]
        return
    subject, words = definitions.read(declared[1]), declared[2].split()
    found.relations += [
        definitions.read(f"{subject.text} {_KINDS[x]}") for x in words if x in _KINDS
    ]
    for names, kinds in ((found.integers, ("integer", "Z")), (found.constants, ("constant",))):
        if any(word.removesuffix("s") in kinds for word in words):
            if subject.kind != "name":
                raise subject.error(f"expected a name, as in 'n {kinds[0]}'")
            names.add(subject.value)


def _conditions(line: str, definitions: Definitions) -> Iterator[str]:
    """`a, b > 0 and n integer` is three conditions, and `0 < p, q < 1` is two ranges."""
    for clause in line.split(" and "):
        depths = accumulate((c in "([{") - (c in ")]}") for c in clause)
        commas = [k for k, depth in enumerate(depths) if clause[k] == "," and not depth]
        commas = [k for k in commas if clause[k - 1] != "\\"]
        parts = [clause[a + 1 : b].strip() for a, b in pairwise([-1, *commas, len(clause)])]
        while parts:
            head, subjects, tail = _list(parts, clause, definitions)
            yield from (f"{head} {subject} {tail}".strip() for subject in subjects)


def _list(parts: list[str], clause: str, definitions: Definitions) -> tuple[str, list[str], str]:
    """Take the next subjects from `parts`, with what stands before and after them all."""
    first = parts.pop(0)
    opening = re.fullmatch(rf"(.+?{_SIGN})((?:(?!{_SIGN}).)+)", first)
    if _PREDICATE.search(first) and not (
        opening and _is_range(opening, parts, clause, definitions)
    ):
        return "", [first], ""
    head, subjects = (opening[1], [opening[2]]) if opening else ("", [first])
    while parts:
        part = parts.pop(0)
        predicate = _PREDICATE.search(part)
        subjects.append(part[: predicate.start()] if predicate else part)
        if re.fullmatch(_NUMBER, subjects[-1]):
            reason = "it is unclear what this comma joins; give each assumption on its own"
            raise ParseError(reason, clause, clause.rindex(part))
        if predicate:
            return head, subjects, predicate[0]
    return head, subjects, ""


def _is_range(
    opening: re.Match[str], rest: list[str], clause: str, definitions: Definitions
) -> bool:
    """Whether `a < x` goes on as in `a < x, y < b`."""
    edge, *signs = re.split(f"({_SIGN})", opening[1])
    closing = next((re.split(f"({_SIGN})", x) for x in rest if _PREDICATE.search(x)), None)
    if not rest or len(signs) != 2 or re.fullmatch(_NUMBER, opening[2]) or not _way(signs[0]):
        return False
    if closing is None:
        return bool(re.fullmatch(_NUMBER, edge))
    if len(closing) != 3 or re.fullmatch(_NUMBER, closing[0]) or _way(closing[1]) != _way(signs[0]):
        return False
    is_numeric = [bool(re.fullmatch(_NUMBER, end)) for end in (edge, closing[2])]
    if all(is_numeric) and edge.strip() != closing[2].strip():
        return True
    question = "whether the comma parts two assumptions, or two names within one range"
    return not all(is_numeric) and definitions.choices.second(question, clause, even=is_numeric[0])


def _way(sign: str) -> int:
    return bool(re.match(r">|≥|\\g", sign)) - bool(re.match(r"<|≤|\\l", sign))
