"""From a user's tables to a checked definition."""

import numbers
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from math import prod
from typing import Any

import sympy as sp

from epiderive.derive.calls import AcrossNodes
from epiderive.derive.models import files
from epiderive.derive.models.balance import Indices, coverage
from epiderive.derive.models.definition import (
    POPULATION,
    Definition,
    Event,
    Flow,
    Label,
    Table,
    symbol_of,
)
from epiderive.derive.models.language import Language, Printed, hint, reading
from epiderive.derive.parsing import ParseError, parse
from epiderive.derive.parsing.tokens import plain_name
from epiderive.derive.steps import DerivationError
from epiderive.derive.symbols import t

_RESERVED = {
    "N": "it is the node's population",
    "travel": "it names the strength of travel among the sensitivities",
    **dict.fromkeys(("exp", "log", "sqrt"), "it is a function"),
}
_AXES = ("time", "node", "set", "order", "parameter", "compartment")
_MOST_MEMBERS = 100_000
_LATER = ("compartments", "counters", "groups", "define", "flows", "commute", "events")

Texts = dict[str, str]


def symbol_for(name: Any) -> sp.Symbol:
    """The symbol that a name stands for; `β` and `beta` are the same."""
    return sp.Symbol(plain_name(str(name)))


def define(entries: Mapping[str, Any]) -> Definition:
    """A definition from the entries of a model file, whose formulas may be SymPy's."""
    texts = _as_texts(entries)
    model = _Reader(texts).definition()
    is_first_kind = model.is_plain and not any(texts.get(key) for key in _LATER)
    return model if is_first_kind else replace(model, source=files.written(texts))


def _as_texts(entries: Mapping[str, Any]) -> dict[str, Any]:
    """The entries as a file would hold them."""
    if not isinstance(name := entries.get("name", "model"), str):
        raise DerivationError(f"name must be text, not {name!r}")
    texts: dict[str, Any] = {"name": name}
    texts |= {key: _list(key, entries.get(key, ())) for key in files.LISTS}
    tables = {key: _table(f"[{key}]", entries.get(key)) for key in files.TABLES}
    texts["groups"] = {str(key): _group(key, x) for key, x in tables.pop("groups").items()}
    declared = [*tables["local"], *(x for key in files.LISTS for x in texts[key])]
    names = {str(x).partition("[")[0].strip() for x in declared}

    def formulas(where: str, table: Mapping[Any, Any]) -> dict[str, Any]:
        if len({str(key) for key in table}) < len(table):
            raise DerivationError(f"{where} has one entry twice")
        return {str(key): _text(f"{where} {key}", x, names) for key, x in table.items()}

    texts |= {key: formulas(f"[{key}]", table) for key, table in tables.items()}
    events = entries.get("events") or []
    texts["events"] = []
    if not isinstance(events, list | tuple):
        raise DerivationError("events are a list of tables; in a file, head each with [[event]]")
    for event in events:
        flows = dict(_table("[[event]]", event))
        if (at := flows.pop("at", None)) is None or not flows:
            raise DerivationError('an [[event]] needs a time `at`, and flows such as "S -> V"')
        times = [at] if isinstance(at, str) or not isinstance(at, Collection) else at
        listed = [_text("[[event]] at", time, names) for time in times]
        texts["events"].append({"at": listed} | formulas("[[event]]", flows))
    return texts


def _table(where: str, value: Any) -> Mapping[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise DerivationError(f"{where} must be a table, not {value!r}")
    if misplaced := [x for x in files.LISTS if type((value or {}).get(x)) is list]:
        raise DerivationError(f"{misplaced[0]} stands in {where}; move it above the first table")
    return value or {}


def _list(key: str, value: Any) -> list[str]:
    if isinstance(value, str | Mapping) or not isinstance(value, Collection):
        raise DerivationError(f"{key} must be a list of names, not {value!r}")
    if odd := [x for x in value if not isinstance(x, str | sp.Symbol | sp.Indexed)]:
        raise DerivationError(f"{key}: {odd[0]!r} cannot be a name; write one such as beta or I_2")
    return list(map(str, value))


def _group(name: Any, members: Any) -> int | list[str]:
    if not str(name).isidentifier() or name in _AXES:
        raise DerivationError(f"[groups]: {name!r} cannot name a group; write one such as age")
    if isinstance(members, numbers.Integral) and not isinstance(members, bool):
        if 0 < int(members) <= _MOST_MEMBERS:
            return int(members)
    elif isinstance(members, Collection) and not isinstance(members, str | Mapping):
        labels = [str(x) for x in members if isinstance(x, str) and re.fullmatch(r"[^]:=,[]+", x)]
        if labels and len({plain_name(x.strip()) for x in labels}) == len(members):
            return [x.strip() for x in labels]
    raise DerivationError(
        f"[groups] {name} must be a number of stages, or a list of different labels as text "
        f"without any of [ ] , : =, not {members!r}"
    )


def _text(where: str, value: Any, names: Collection[str]) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool | sp.Expr):
        with reading(where):
            return str(files.exact(value))
    if not isinstance(value, sp.Expr):
        raise DerivationError(f"{where} must be a formula or a number, not {value!r}")
    for part in sp.preorder_traversal(value):
        if part is sp.I or (part in (sp.E, sp.pi) and str(part) in names):
            raise DerivationError(f"{where} holds SymPy's constant {part}, which is not a symbol")
    with reading(where):
        plain = {x: symbol_for(x.name) for x in value.atoms(sp.Symbol)}
        value = value.xreplace(plain | {x: files.exact(x) for x in value.atoms(sp.Float)})
    text = Printed(files.printed(value))
    text.expr = value
    return text


def _declared(where: str, text: str, groups: Collection[str]) -> tuple[str, tuple[str, ...]]:
    """The name and the groups of `beta` or `C[age, age]`."""
    written, _, inside = (part.strip() for part in text.partition("["))
    own = tuple(part.strip() for part in inside.removesuffix("]").split(",")) if inside else ()
    if (name := plain_name(written)) in _RESERVED:
        raise DerivationError(f"{where}: {text!r} cannot be declared, as {_RESERVED[name]}")
    if unknown := [x for x in own if x not in groups]:
        advice = hint(unknown[0], groups) if groups else "list it in [groups]"
        advice = "declare it in `compartments`" if where == "[local]" else advice
        raise DerivationError(f"{where}: in {text!r}, {unknown[0]!r} is not a group; {advice}")
    try:
        symbol, is_closed = sp.Symbol(name), ("[" in text) == bool(own and inside.endswith("]"))
        if (
            name.isidentifier()
            and is_closed
            and parse(f"2*{written}", {name: symbol}) == 2 * symbol
        ):
            return name, own
    except ParseError:
        pass
    raise DerivationError(f"{where}: {text!r} cannot be a name; write one such as beta or I_2")


class _Reader:
    def __init__(self, texts: Mapping[str, Any]) -> None:
        self.texts = texts
        self.groups: dict[str, tuple[Label, ...]] = {
            name: tuple(range(1, x + 1) if isinstance(x, int) else x)
            for name, x in texts["groups"].items()
        }
        self._declare()
        self.language = Language(self.shapes, self.groups)
        self.language.define(texts["define"])
        self.indices = Indices(self.shapes)
        self.members = {
            name: self.indices.member(sp.Symbol(name), self._sizes(name)) for name in self.shapes
        }

    def _sizes(self, name: str) -> list[int]:
        return [len(self.groups[group]) for group in self.shapes[name]]

    def _declare(self) -> None:
        texts = self.texts
        if bool(texts["local"]) == bool(texts["flows"]):
            raise DerivationError(
                "a model needs a [local] table, with a rate for each compartment, or else [flows]; "
                "and not both"
            )
        if texts["flows"] and not texts["compartments"]:
            raise DerivationError('[flows] needs a list such as compartments = ["S", "I", "R"]')
        where = "compartments" if texts["compartments"] else "[local]"
        listed = texts["compartments"] or texts["local"]
        compartments = [_declared(where, x, self.groups) for x in listed]
        self.counters = []
        for name, own in (_declared("counters", x, self.groups) for x in texts["counters"]):
            if (name, own) not in compartments and (own or name not in dict(compartments)):
                compartments.append((name, own))
            self.counters.append(name)
        parameters = [_declared("parameters", x, self.groups) for x in texts["parameters"]]
        names = [name for name, _ in compartments + parameters]
        if twice := [x for x in names if names.count(x) > 1]:
            raise DerivationError(f"the name {twice[0]!r} is declared twice")
        self.shapes = dict(compartments + parameters) | {POPULATION.name: ()}
        if large := [x for x in self.shapes if prod(self._sizes(x)) > _MOST_MEMBERS]:
            raise DerivationError(f"{large[0]} has more than {_MOST_MEMBERS:,} members")
        self.compartments, self.parameters = list(dict(compartments)), list(dict(parameters))
        self.people = [x for x in self.compartments if x not in self.counters]
        self.infected = [plain_name(x.partition("[")[0].strip()) for x in texts["infected"]]
        for name, text in zip(self.infected, texts["infected"], strict=True):
            if name not in self.people:
                ending = "it is a counter" if name in self.counters else hint(name, self.people)
                raise DerivationError(
                    f"infected: {name!r} is not one of its compartments; {ending}"
                )
            if "[" in text and _declared("infected", text, self.groups)[1] != self.shapes[name]:
                raise DerivationError(f"infected: write {name!r}, which stands for all its members")
        if not self.people:
            raise DerivationError("a model needs a compartment that is not a counter")

    def definition(self) -> Definition:
        texts = self.texts
        if not self.infected and (needless := [x for x in files.FIRST_TABLES[2:] if texts[x]]):
            raise DerivationError(f"[{needless[0]}] needs the list `infected`")
        flows = self._flows("[flows]", texts["flows"]) or self._entries("local", self.compartments)
        new = [replace(flow, source=None) for flow in flows if flow.is_infection]
        if new and texts["infections"]:
            raise DerivationError("mark the new infections with =>, or list them in [infections]")
        healthy = [x for x in self.people if x not in self.infected]
        events = tuple(map(self._event, texts["events"]))
        local = {x: sp.S.Zero for event in events for x in event.jumps} | {**self._balances(flows)}
        if missing := [x for x in self.compartments if sp.Symbol(x) not in local]:
            raise DerivationError(f"no rate leads to or from {missing[0]}; give it one, such as 0")
        model = Definition(
            texts["name"],
            tuple(map(sp.Symbol, self.parameters)),
            {x: local[x] for x in map(sp.Symbol, self.compartments)},
            self._balances(self._entries("travel", self.people)),
            tuple(map(sp.Symbol, dict.fromkeys(self.infected))),
            self._balances(new or self._entries("infections", self.infected)),
            self._balances(self._entries("disease_free", healthy)),
            tuple(flows),
            tuple(self.groups.items()),
            tuple((self.members[name], own) for name, own in self.shapes.items() if own),
            counters=tuple(map(sp.Symbol, dict.fromkeys(self.counters))),
            events=events,
            away=self._away(),
        )
        amounts = (x for event in model.events for x in event.jumps.values())
        commutes = sp.Tuple(*local.values(), *model.infections.values(), *amounts).has(AcrossNodes)
        if commutes != (model.away is not None):
            raise DerivationError(
                "[commute] goes with rates that use present and visited, as in "
                '"S => I" = "beta*S*visited(present(I)/present(N))" and away = "1/3"'
            )
        return replace(model, ranges=tuple(self.indices.ranges.items()))

    def _flows(self, where: str, table: Texts) -> list[Flow]:
        flows = []
        for key, text in table.items():
            with reading(f"{where} {key}"):
                flows.append(flow := self.language.flow(key, text, self.compartments))
                target = flow.target is not None and symbol_of(flow.target).name
                if flow.is_infection and target not in (self.infected or self.people):
                    raise DerivationError("a new infection must lead to one of the `infected`")
        return flows

    def _entries(self, key: str, allowed: list[str]) -> list[Flow]:
        """A table with a formula for each member of some compartments, as flows into them."""
        flows = []
        for given, text in self.texts[key].items():
            with reading(f"[{key}] {given}"):
                flows.append(flow := self.language.entry("", self._all(given), text, allowed))
                if key in ("travel", "disease_free"):
                    self._check_constant(flow.rate)
        counts = coverage(flows)
        if twice := [x for x in counts if counts[x] > 1]:
            raise DerivationError(f"[{key}] names {str(twice[0])!r} twice")
        for name in dict.fromkeys(symbol_of(x).name for x in counts if key != "infections"):
            if sum(symbol_of(x).name == name for x in counts) < prod(self._sizes(name)):
                if key != "travel":
                    raise DerivationError(f"[{key}] gives some members of {name}, but not all")
                own = [flow for flow in flows if symbol_of(flow.target).name == name]
                flows += [replace(flow, rate=sp.S.NegativeOne) for flow in own]
                flows += [self.language.entry("", self._all(name), "1", allowed)]
        return flows

    def _all(self, key: str) -> str:
        """A name with groups stands for all its members."""
        groups = self.shapes.get(plain_name(key.strip()), ())
        return key + f"[{', '.join(f'index_{n}' for n in range(len(groups)))}]" * bool(groups)

    def _check_constant(self, value: sp.Expr) -> None:
        if used := [x for x in self.compartments if value.has(sp.Symbol(x))]:
            raise DerivationError(f"it may hold parameters, N and t, but not {used[0]}")
        if value.has(AcrossNodes):
            raise DerivationError("it may hold parameters, N and t, but not present or visited")
        if value.is_negative:
            raise DerivationError(f"it must be 0 or more, not {value}")

    def _balances(self, flows: list[Flow]) -> Table:
        ends = (end for flow in flows for end in (flow.source, flow.target) if end is not None)
        symbols = dict.fromkeys(map(symbol_of, ends))
        return {x: self.indices.balance(self.members[x.name], flows) for x in symbols}

    def _constant(self, where: str, text: str) -> sp.Expr:
        with reading(where):
            self._check_constant(value := self.language.formula(text))
        return self.indices.lettered(value)

    def _event(self, table: Mapping[str, Any]) -> Event:
        times = tuple(self._constant("[[event]] at", text) for text in table["at"])
        if not times or sp.Tuple(*times).has(t):
            raise DerivationError("[[event]] at must be a time, or a list of times, without t")
        flows = self._flows("[[event]]", {x: y for x, y in table.items() if x != "at"})
        return Event(times, self._balances(flows), tuple(flows))

    def _away(self) -> sp.Expr | None:
        if not (table := self.texts["commute"]):
            return None
        if list(table) != ["away"]:
            raise DerivationError('[commute] has one entry, the share of the day: away = "1/3"')
        if self.texts["travel"]:
            raise DerivationError("with [commute] nobody moves house, so there is no [travel]")
        return self._constant("[commute] away", table["away"])
