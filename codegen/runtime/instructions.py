"""All contact with llvmlite and with Numba's insides, for code that is written as instructions."""

from importlib import import_module
from typing import Any


class _Memory:
    """An array's data, indexed by element, from which whole vectors can be loaded."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any) -> None:
        self.builder, self.element = builder, context.get_data_type(kind.dtype)
        self.data = context.make_array(kind)(context, builder, array).data
        self.align = kind.dtype.bitwidth // 8

    def _pointer(self, index: Any, kind: Any) -> Any:
        pointer = self.builder.gep(self.data, [index], source_etype=self.element)
        # Typed pointers are on their way out of llvmlite.
        return (
            pointer if pointer.type.is_opaque else self.builder.bitcast(pointer, kind.as_pointer())
        )

    def load(self, index: Any, kind: Any = None) -> Any:
        kind = self.element if kind is None else kind
        return self.builder.load(self._pointer(index, kind), align=self.align, typ=kind)

    def store(self, index: Any, value: Any) -> None:
        self.builder.store(value, self._pointer(index, value.type), align=self.align)


class _Instructions:
    """A builder of LLVM's instructions. Its imports are late, as a failure must not be fatal."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder
        self.ir, self.utils = import_module("llvmlite.ir"), import_module("numba.core.cgutils")
        self.word = self.ir.IntType(64)

    def unpacked(self, kinds: Any, values: Any) -> list[Any]:
        """A tuple's members: arrays as `_Memory`, and inner tuples as their type and value."""
        members: list[Any] = []
        for kind, value in zip(kinds, self.utils.unpack_tuple(self.builder, values), strict=True):
            if hasattr(kind, "layout"):
                members.append(_Memory(self.context, self.builder, kind, value))
            else:
                members.append((kind, value) if hasattr(kind, "types") else value)
        return members

    def vector(self, count: int) -> Any:
        return self.ir.VectorType(self.ir.DoubleType(), count)

    def index(self, value: Any, times: Any = 1) -> Any:
        """An unsigned number as a word, times a Python number or a word."""
        wide = self.builder.zext(value, self.word)
        return self.builder.mul(wide, self.word(times) if isinstance(times, int) else times)

    def gathered(self, values: list[Any]) -> Any:
        vector = self.vector(len(values))(self.ir.Undefined)
        for lane, value in enumerate(values):
            vector = self.builder.insert_element(vector, value, self.word(lane))
        return vector

    def shuffled(self, vector: Any, order: list[int]) -> Any:
        mask = self.ir.VectorType(self.ir.IntType(32), len(order))(order)
        return self.builder.shuffle_vector(vector, vector.type(self.ir.Undefined), mask)

    def repeated(self, value: Any, count: int) -> Any:
        first = self.builder.insert_element(
            self.vector(count)(self.ir.Undefined), value, self.word(0)
        )
        return self.shuffled(first, [0] * count)

    def plus_product(self, total: Any, a: Any, b: Any) -> Any:
        product = self.builder.fmul(a, b, flags=["contract"])
        return self.builder.fadd(total, product, flags=["contract"])

    def variable(self, value: Any) -> Any:
        return self.utils.alloca_once_value(self.builder, value)

    def add_product(self, variable: Any, a: Any, b: Any) -> None:
        self.builder.store(self.plus_product(self.builder.load(variable), a, b), variable)

    def loop(self, start: Any, stop: Any, step: int = 1) -> Any:
        """A block that is given (index, count)."""
        return self.utils.for_range_slice(self.builder, start, stop, self.word(step))

    def raise_if(self, condition: Any, error: type[Exception], message: str) -> None:
        with self.builder.if_then(condition, likely=False):
            self.context.call_conv.return_user_exc(self.builder, error, (message,))

    def call(self, address: Any, returned: Any, kinds: Any, arguments: Any) -> None:
        """Call a compiled function. What it raises is raised again."""
        builder, convention = self.builder, self.context.call_conv
        function = builder.inttoptr(
            address, convention.get_function_type(returned, kinds).as_pointer()
        )
        values = self.utils.unpack_tuple(builder, arguments)
        status, _ = convention.call_function(builder, function, returned, kinds, values)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
