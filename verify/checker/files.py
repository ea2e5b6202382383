"""Claim files: TOML, with shared assumptions and definitions and a list of claims."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from epiderive.core.errors import InputError
from epiderive.readers.text import read_text
from epiderive.verify.checker.claims import FAULTS, Claim, Counterpart

VERSION = 1
_SETTING = ("assume", "define", "functions", "for", "spins")
_STATEMENT = ("equation", "ode", "solution", "initial", "derived")
_CLAIM = ("id", "title", "note", "condition", "definition", "unchecked", "correction", "fault")


def read_claims(path: Path) -> list[Claim]:
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: this is not TOML: {error}") from None
    try:
        return _claims(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _claims(document: dict[str, Any]) -> list[Claim]:
    if document.get("version", VERSION) != VERSION:
        raise InputError(f"version {document['version']!r} is unknown; this reads {VERSION}")
    _only(document, ("version", "title", "claim", *_SETTING))
    shared, tables = _extended(Claim(), document), document.get("claim")
    if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
        raise InputError("there is no [[claim]]")
    claims: dict[str, Claim] = {}
    for number, table in enumerate(tables, start=1):
        name = str(table.get("id", f"claim-{number}"))
        if name in claims:
            raise InputError(f"two claims have the id {name!r}")
        try:
            claims[name] = _claim(replace(shared, id=name), table)
        except InputError as error:
            raise InputError(f"claim {name!r}: {error}") from None
    return list(claims.values())


def _claim(shared: Claim, table: dict[str, Any]) -> Claim:
    _only(table, (*_CLAIM, *_SETTING, *_STATEMENT))
    claim = replace(
        _extended(shared, table),
        title=_typed(table, "title", str),
        note=_typed(table, "note", str),
        unchecked=_typed(table, "unchecked", str),
        definition=_typed(table, "definition", bool),
        condition=as_lines(table.get("condition", ()), "condition"),
        fault=_typed(table, "fault", str),
    )
    if claim.fault not in ("", *FAULTS):
        raise InputError(f"fault must be one of {', '.join(FAULTS)}")
    if not (claim.equations or claim.derived or claim.unchecked):
        raise InputError("it states nothing; give it an equation, an ode or derived")
    if "correction" not in table:
        return claim
    changes = _typed(table, "correction", dict)
    _only(changes, (*_SETTING, *_STATEMENT))
    statement = {key: table[key] for key in _STATEMENT if key in table}
    return replace(
        claim, correction=_extended(replace(claim, note="", fault=""), statement | changes)
    )


def _extended(claim: Claim, table: dict[str, Any]) -> Claim:
    """The claim with a table's settings added, and with the table's statement."""
    equations = [line for key in _STATEMENT[:2] for line in as_lines(table.get(key, ()), key)]
    equations += as_lines(table.get("initial", ()), "initial")
    define = {**claim.define, **as_table(table.get("define", {}), "define")}
    if len({key in table for key in ("ode", "solution", "initial")}) > 1:
        raise InputError("ode, solution and initial go together")
    for line in as_lines(table.get("solution", ()), "solution"):
        head, sign, body = line.partition("=")
        if not sign:
            raise InputError(f"write the solution as y(t) = ..., not {line!r}")
        define[head.strip(" ")] = body.strip(" ")
    cases = {name: _values(v, f"for.{name}") for name, v in _typed(table, "for", dict).items()}
    spins = _values(table["spins"], "spins") if "spins" in table else claim.spins
    if isinstance(spins, str):
        raise InputError("spins must be a whole number or a list of them")
    return replace(
        claim,
        equations=tuple(equations),
        assume=claim.assume + as_lines(table.get("assume", ()), "assume"),
        define=define,
        functions=claim.functions + as_lines(table.get("functions", ()), "functions"),
        cases={**claim.cases, **cases},
        spins=spins,
        derived=_counterpart(_typed(table, "derived", dict)) if "derived" in table else None,
    )


def _counterpart(table: dict[str, Any]) -> Counterpart:
    _only(table, ("step", "formula", "part", "where"))
    step, formula = _typed(table, "step", str), _typed(table, "formula", str)
    if not (step and formula):
        raise InputError('derived needs step = "topic.name" and formula = "..."')
    where = as_table(table.get("where", {}), "where")
    return Counterpart(step, formula, _typed(table, "part", int), where)


def _values(value: Any, key: str) -> tuple[int, ...] | str:
    if isinstance(value, str) and re.fullmatch(r"[^.]+\.\.[^.]+", value):
        return value
    values = value if isinstance(value, list) else [value]
    if not values or not all(type(x) is int for x in values):
        raise InputError(f'{key} must be whole numbers, or a range such as "1..M"')
    return tuple(values)


def as_lines(value: Any, key: str) -> tuple[str, ...]:
    lines = [value] if isinstance(value, str) else value
    if not isinstance(lines, list | tuple | set) or not all(isinstance(x, str) for x in lines):
        raise InputError(f"{key} must be text, or a list of texts")
    return tuple(lines)


def as_table(value: Any, key: str) -> dict[str, str]:
    if not isinstance(value, Mapping) or not all(
        isinstance(name, str) and (isinstance(text, str) or type(text) is int)
        for name, text in value.items()
    ):
        raise InputError(f"{key} must map names to formulas in quotes")
    return {name: str(text) for name, text in value.items()}


def _typed(table: dict[str, Any], key: str, kind: type) -> Any:
    value = table.get(key, kind())
    if type(value) is not kind:
        wanted = {str: "text", bool: "true or false", dict: "a table", int: "a whole number"}
        raise InputError(f"{key} must be {wanted[kind]}")
    return value


def _only(table: dict[str, Any], keys: tuple[str, ...]) -> None:
    for key in table:
        if key not in keys:
            raise InputError(f"unknown key {key!r}; the keys here are {', '.join(keys)}")
