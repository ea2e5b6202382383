"""The support code of a generated module, copied in so that each file stands alone.

Standing alone also keeps Numba's cache right, as it notices changes to a kernel's own file only.
"""

import ast
from copy import copy
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pkgutil import iter_modules

from epiderive import numerics
from epiderive.codegen import runtime
from epiderive.codegen.ir import GenerationError

# Each back end's files in `runtime/`. They import what differs from `interface`, and no two of
# them define one name.
_SHARED = ("typedefs", "arguments", "weights", "advancing", "stepping", "stopping", "rates")
_LAYERS = {
    "numpy": ("floats", "interpreted", "vectors", "jacobians"),
    "numba": ("floats", "instructions", "compiled", "loops", "jacobians"),
    "mpmath": ("multiprecision", "interpreted", "loops"),
}


@dataclass(frozen=True)
class _Definition:
    text: str
    uses: frozenset[str]
    is_import: bool


def _names_in(tree: ast.AST) -> frozenset[str]:
    return frozenset(node.id for node in ast.walk(tree) if isinstance(node, ast.Name))


def _files(backend: str) -> list[Traversable]:
    """The fixed layers, the files `*_shared.py` and `*_<backend>.py`, and the solvers' compiler."""
    names = sorted(module.name for module in iter_modules(runtime.__path__))
    extra = (name for end in ("shared", backend) for name in names if name.endswith(f"_{end}"))
    found = [files(runtime) / f"{name}.py" for name in (*_SHARED, *_LAYERS[backend], *extra)]
    return [files(numerics) / "jit.py", *found] if backend == "numba" else found


@cache
def _definitions(backend: str) -> dict[str, _Definition]:
    found: dict[str, _Definition] = {}

    def define(name: str, definition: _Definition) -> None:
        if found.setdefault(name, definition) != definition:
            raise GenerationError(f"the {backend} back end's support code defines {name} twice")

    for file in _files(backend):
        source = file.read_text(encoding="utf-8")
        lines, previous_end = source.splitlines(), 0
        for node in ast.parse(source).body:
            # The lines since the last definition bring the comments and decorators along.
            text = "\n".join(lines[previous_end : node.end_lineno]).strip()
            previous_end = node.end_lineno or 0
            if isinstance(node, ast.Import | ast.ImportFrom):
                if getattr(node, "module", "").startswith(("epiderive", "__future__")):
                    continue
                for alias in node.names:
                    single = copy(node)
                    single.names = [alias]
                    line = _Definition(ast.unparse(single), frozenset(), True)
                    define(alias.asname or alias.name, line)
            elif isinstance(node, ast.FunctionDef | ast.ClassDef):
                define(node.name, _Definition(text, _names_in(node), False))
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                define(ast.unparse(target), _Definition(text, _names_in(node), False))
    return found


def support_for(code: str, backend: str) -> tuple[list[str], dict[str, str]]:
    """The imports and the definitions that the code uses, each after those that it uses."""
    available = _definitions(backend)
    seen: set[str] = set()
    needed: dict[str, _Definition] = {}

    def visit(names: frozenset[str]) -> None:
        for name, definition in available.items():
            if name in names and name not in seen:
                seen.add(name)
                visit(definition.uses)
                needed[name] = definition

    visit(_names_in(ast.parse(code)))
    imports = [definition.text for definition in needed.values() if definition.is_import]
    return imports, {name: d.text for name, d in needed.items() if not d.is_import}
