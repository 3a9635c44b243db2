"""Write LLVM's instructions as text. A value is one number, or a vector with one for each run."""

import contextlib
import struct
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

TYPES = {
    "float64": "double",
    "float32": "float",
    "int64": "i64",
    "int32": "i32",
    "uint32": "i32",
    "bool": "i1",
}
_ON_FLOATS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "rem": "frem"}
_ON_INTEGERS = {"add": "add", "sub": "sub", "mul": "mul", "div": "sdiv", "rem": "srem"}
_UNSIGNED = ("bool", "uint32")
_ON_BITS = ("and", "or", "xor")
_COMPARISONS = {  # of floats, of integers, and of those without a sign
    "eq": ("oeq", "eq", "eq"),
    "ne": ("une", "ne", "ne"),
    "lt": ("olt", "slt", "ult"),
    "le": ("ole", "sle", "ule"),
    "gt": ("ogt", "sgt", "ugt"),
    "ge": ("oge", "sge", "uge"),
}
_INTRINSICS = ("fabs", "sqrt", "floor", "ceil", "rint", "round")
C_FUNCTIONS = (
    *("exp", "exp2", "expm1", "log", "log1p", "pow", "cbrt", "erf", "erfc"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
)
_ON_ANY = ("tick", "argument", "constant", "convert", "select", "min", "max", *_COMPARISONS)


def can_do(name: str, dtype: str, operands: Sequence[str]) -> bool:
    if not TYPES.keys() >= {dtype, *operands}:
        return False
    if dtype.startswith("float"):
        return name in (*_ON_ANY, *_ON_FLOATS, "neg", *_INTRINSICS, *C_FUNCTIONS)
    return name in (*_ON_ANY, *_ON_BITS, "not") or (
        dtype != "bool" and name in (*_ON_INTEGERS, "neg")
    )


class Value(NamedTuple):
    name: str
    dtype: str
    width: int = 1

    @property
    def type(self) -> str:
        own = TYPES.get(self.dtype, self.dtype)
        return own if self.width == 1 else f"<{self.width} x {own}>"

    @property
    def is_float(self) -> bool:
        return self.dtype.startswith("float")

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


def constant(number: Any, dtype: str) -> Value:
    if dtype.startswith("float"):  # either precision is written as the bits of a double
        return Value("0x" + struct.pack(">d", number).hex(), dtype)
    return Value(str(int(number)), dtype)


def arguments(**dtypes: str) -> dict[str, Value]:
    return {name: Value(f"%{name}", dtype) for name, dtype in dtypes.items()}


class Writer:
    """The body of one function. No operation is reordered or fused, so all processors agree."""

    def __init__(self) -> None:
        self._lines = ["start:"]
        self._block = "start"
        self._declared: set[str] = set()

    def module(self, name: str, given: Sequence[Value]) -> str:
        head = f"define void @{name}({', '.join(map(str, given))}) nounwind {{"
        return "\n".join([*sorted(self._declared), head, *self._lines, "ret void", "}"])

    def write(self, instruction: str) -> None:
        self._lines.append(instruction)

    def new(self, instruction: str, dtype: str, width: int = 1) -> Value:
        value = Value(f"%v{len(self._lines)}", dtype, width)
        self.write(f"{value.name} = {instruction}")
        return value

    @contextlib.contextmanager
    def loop(self, first: Value, stop: Value, stride: Value | None = None) -> Iterator[Value]:
        """As `for index in range(first, stop, stride)`."""
        n = len(self._lines)
        before = self._block
        self.write(f"br {self.apply('lt', 'bool', first, stop)}, label %body{n}, label %after{n}")
        self._begin(f"body{n}")
        index = self.new(f"phi i64 [{first.name}, %{before}], [%next{n}, %again{n}]", "int64")
        yield index
        self.write(f"br label %again{n}")
        self._begin(f"again{n}")
        self.write(f"%next{n} = add {index}, {stride.name if stride else 1}")
        goes_on = self.apply("lt", "bool", Value(f"%next{n}", "int64"), stop)
        self.write(f"br {goes_on}, label %body{n}, label %after{n}")
        self._begin(f"after{n}")

    def _begin(self, block: str) -> None:
        self._block = block
        self.write(f"{block}:")

    def at(self, pointer: Value, index: Value | int, dtype: str) -> Value:
        """The address of an item of an array."""
        steps = constant(index, "int64") if isinstance(index, int) else index
        return self.new(f"getelementptr {TYPES.get(dtype, dtype)}, {pointer}, {steps}", "ptr")

    def load(self, pointer: Value, index: Value | int, dtype: str, width: int = 1) -> Value:
        address = self.at(pointer, index, dtype)
        return self.new(f"load {Value('', dtype, width).type}, {address}, align 4", dtype, width)

    def store(self, value: Value, pointer: Value, index: Value | int) -> None:
        self.write(f"store {value}, {self.at(pointer, index, value.dtype)}, align 4")

    def call(self, function: str, like: Value, *arguments: Value) -> Value:
        self._declared.add(
            f"declare {like.type} @{function}({', '.join(x.type for x in arguments)})"
        )
        instruction = f"call {like.type} @{function}({', '.join(map(str, arguments))})"
        if like.dtype == "void":
            self.write(instruction)
            return like
        return self.new(instruction, like.dtype, like.width)

    def spread(self, value: Value, width: int) -> Value:
        if value.width == width:
            return value
        wide = value._replace(width=width).type
        first = self.new(f"insertelement {wide} poison, {value}, i32 0", value.dtype, width)
        everywhere = f"<{width} x i32> zeroinitializer"
        return self.new(f"shufflevector {first}, {wide} poison, {everywhere}", value.dtype, width)

    def apply(self, name: str, dtype: str, *operands: Value) -> Value:
        """An operation that `can_do` allows, as JAX defines it. But see `min` and `max`."""
        width = max(operand.width for operand in operands)
        operands = tuple(self.spread(operand, width) for operand in operands)
        x = operands[0]
        y = operands[-1]
        if name in _COMPARISONS:
            test = _COMPARISONS[name][0 if x.is_float else 2 if x.dtype in _UNSIGNED else 1]
            return self.new(f"{'f' if x.is_float else 'i'}cmp {test} {x}, {y.name}", dtype, width)
        if name == "select":
            return self.new(f"select {', '.join(map(str, operands))}", dtype, width)
        if name in ("min", "max"):  # in this form it is one instruction, which keeps a NaN in x
            return self.apply(
                "select", dtype, self.apply("lt" if name == "min" else "gt", "bool", y, x), y, x
            )
        if name == "convert":
            return self._converted(x, dtype)
        if name == "neg":
            return (
                self.new(f"fneg {x}", dtype, width)
                if x.is_float
                else self.apply("sub", dtype, constant(0, dtype), x)
            )
        if name == "not":
            return self.apply("xor", dtype, x, constant(1 if dtype == "bool" else -1, dtype))
        if name in _INTRINSICS:
            return self.call(f"llvm.{name}.{_suffix(x)}", x, x)
        if name in C_FUNCTIONS:
            return self._run_by_run(name, operands)
        if name in ("div", "rem") and not x.is_float:
            return self._divided(name, x, y)
        instruction = (_ON_FLOATS if x.is_float else _ON_INTEGERS).get(name, name)
        return self.new(f"{instruction} {x}, {y.name}", dtype, width)

    def _converted(self, x: Value, dtype: str) -> Value:
        result = x._replace(dtype=dtype)
        if dtype == x.dtype:
            return x
        if dtype == "bool":
            return self.apply("ne", dtype, x, constant(0, x.dtype))
        if x.is_float and not result.is_float:
            sign = "u" if dtype in _UNSIGNED else "s"
            return self.call(f"llvm.fpto{sign}i.sat.{_suffix(result)}.{_suffix(x)}", result, x)
        if result.type == x.type:
            return result
        if x.dtype in _UNSIGNED:
            instruction = "uitofp" if result.is_float else "zext"
        elif x.is_float:
            instruction = "fpext" if dtype == "float64" else "fptrunc"
        else:
            instruction = "sitofp" if result.is_float else "sext" if dtype == "int64" else "trunc"
        return self.new(f"{instruction} {x} to {result.type}", dtype, x.width)

    def _divided(self, name: str, x: Value, y: Value) -> Value:
        """A processor stops at a division by 0, and at one of the least integer by -1."""
        dtype = x.dtype
        zero, one, minus_one = (constant(number, dtype) for number in (0, 1, -1))
        by_zero = self.apply("eq", "bool", y, zero)
        by_minus_one = self.apply("eq", "bool", y, minus_one)
        if dtype in _UNSIGNED:
            by_minus_one = constant(False, "bool")
        safe = self.apply("select", dtype, self.apply("or", "bool", by_zero, by_minus_one), one, y)
        instruction = f"u{name}" if dtype in _UNSIGNED else _ON_INTEGERS[name]
        found = self.new(f"{instruction} {x}, {safe.name}", dtype, x.width)
        if name == "rem":
            return self.apply("select", dtype, by_zero, x, found)
        found = self.apply("select", dtype, by_minus_one, self.apply("neg", dtype, x), found)
        return self.apply("select", dtype, by_zero, minus_one, found)

    def _run_by_run(self, function: str, operands: Sequence[Value]) -> Value:
        """C's library has no functions of vectors."""
        doubles = [self._converted(operand, "float64") for operand in operands]
        result = doubles[0]
        if result.width == 1:
            return self._converted(self.call(function, result, *doubles), operands[0].dtype)
        for run in range(result.width):
            own = [self.new(f"extractelement {x}, i32 {run}", "float64") for x in doubles]
            found = self.call(function, own[0], *own)
            result = self.new(
                f"insertelement {result}, {found}, i32 {run}", "float64", result.width
            )
        return self._converted(result, operands[0].dtype)


def _suffix(value: Value) -> str:
    """How the name of one of LLVM's own functions tells its type."""
    return (
        f"v{value.width}" * (value.width > 1) + ("f" if value.is_float else "i") + value.dtype[-2:]
    )
