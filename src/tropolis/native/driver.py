"""The loop that calls the shapes' functions, tick by tick. In Python it would read:

```
for number, (begin, end) in enumerate(pairwise(stops)):
    for first in range(begin, end, wave):
        for tile, gone in visits:
            for step in range(first + gone, min(first + gone + block, end)):
                for segment in tile:
                    segment.function(its streams, memory[step + 1 :], first_tick + step + 1)
    for operand, offset in patches[patch_ends[number] : patch_ends[number + 1]]:
        offsets[operand] = offset
    record[number] = memory[end:][recorded]
```
"""

import ctypes
from typing import Any

from tropolis.native.compiler import is_x86
from tropolis.native.instructions import Value, Writer, arguments, constant

_ARRAYS = (
    *("segments", "visits", "offsets", "shared", "varied", "patches"),
    *("memory", "inputs", "stops", "patch_ends", "recorded", "record"),
)
_COUNTS = (
    "visit_count",
    "wave",
    "block",
    "input_count",
    "stop_count",
    "recorded_count",
    "first_tick",
)
_SEGMENT_FIELDS = 6
_VISIT_FIELDS = 3
_FLUSH_TO_ZERO = 0x8040
_NOTHING = Value("", "void")


def driver_at(address: int, dtype: str) -> Any:
    """It takes the addresses of those arrays, those counts, and the rounding of rising signals."""
    real = ctypes.c_double if dtype == "float64" else ctypes.c_float
    types = [*[ctypes.c_void_p] * len(_ARRAYS), *[ctypes.c_int64] * len(_COUNTS), real]
    return ctypes.CFUNCTYPE(None, *types)(address)


def driver_code(dtype: str, width: int, name: str) -> str:
    return _DriverWriter(dtype, width).code(name)


class _DriverWriter(Writer):
    def __init__(self, dtype: str, width: int) -> None:
        super().__init__()
        self._dtype = dtype
        self._width = width
        sorts = dict.fromkeys(_ARRAYS, "ptr") | dict.fromkeys(_COUNTS, "int64")
        self._given = arguments(**sorts, rounding=dtype)

    def code(self, name: str) -> str:
        given = self._given
        modes = self._flush_to_zero() if is_x86() else None
        with self.loop(constant(0, "int64"), given["stop_count"]) as number:
            begin, end = self._pair("stops", number)
            with self.loop(begin, end, given["wave"]) as first:
                self._run_wave(first, end)
            with self.loop(*self._pair("patch_ends", number)) as patch:
                operand, offset = self._pair("patches", self._whole("mul", patch, 2))
                self.store(self.apply("convert", "int32", offset), given["offsets"], operand)
            self._record(number, end)
        if modes:
            self.call("llvm.x86.sse.ldmxcsr", _NOTHING, modes)
        return self.module(name, list(given.values()))

    def _flush_to_zero(self) -> Value:
        """As XLA does, since the tiniest numbers can be slow. It returns the old mode."""
        modes = self.new("alloca i32, i32 2", "ptr")
        self.call("llvm.x86.sse.stmxcsr", _NOTHING, modes)
        old = self.load(modes, 0, "int32")
        self.store(self.apply("or", "int32", old, constant(_FLUSH_TO_ZERO, "int32")), modes, 1)
        self.call("llvm.x86.sse.ldmxcsr", _NOTHING, self.at(modes, 1, "int32"))
        return modes

    def _run_wave(self, first: Value, end: Value) -> None:
        given = self._given
        with self.loop(constant(0, "int64"), given["visit_count"]) as number:
            visit = self._whole("mul", number, _VISIT_FIELDS)
            segments = self._pair("visits", visit)
            gone = self.load(given["visits"], self._whole("add", visit, 2), "int64")
            begin = self._whole("add", first, gone)
            stop = self._whole("min", self._whole("add", begin, given["block"]), end)
            with self.loop(begin, stop) as step, self.loop(*segments) as segment:
                self._run_segment(segment, step)

    def _run_segment(self, number: Value, step: Value) -> None:
        given = self._given
        segment = self.at(given["segments"], self._whole("mul", number, _SEGMENT_FIELDS), "int64")
        fields = (self.load(segment, field, "int64") for field in range(_SEGMENT_FIELDS))
        function, rows, offset, shared, varied, input_ = fields
        done = self._whole("add", step, 1)
        input_ = self._whole("add", input_, self._whole("mul", step, given["input_count"]))
        handed = [
            self.at(given["offsets"], offset, "int32"),
            self.at(given["shared"], shared, self._dtype),
            self._row("varied", varied),
            self.at(given["inputs"], input_, self._dtype),
            self._row("memory", done),
            rows,
            self.apply("convert", "int32", self._whole("add", given["first_tick"], done)),
            given["rounding"],
        ]
        address = self.new(f"inttoptr {function} to ptr", "ptr")
        self.write(f"call void {address.name}({', '.join(map(str, handed))})")

    def _record(self, number: Value, step: Value) -> None:
        count = self._given["recorded_count"]
        first = self._whole("mul", number, count)
        with self.loop(constant(0, "int64"), count) as column:
            row = self._whole("add", step, self.load(self._given["recorded"], column, "int64"))
            values = self.load(self._row("memory", row), 0, self._dtype, self._width)
            self.store(values, self._row("record", self._whole("add", first, column)), 0)

    def _whole(self, name: str, first: Value, second: Value | int) -> Value:
        return self.apply(
            name, "int64", first, constant(second, "int64") if isinstance(second, int) else second
        )

    def _pair(self, array: str, index: Value) -> tuple[Value, Value]:
        first = self.at(self._given[array], index, "int64")
        return self.load(first, 0, "int64"), self.load(first, 1, "int64")

    def _row(self, array: str, row: Value) -> Value:
        return self.at(self._given[array], self._whole("mul", row, self._width), self._dtype)
