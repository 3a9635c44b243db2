"""Turn LLVM's text into functions of this process, for this processor."""

import hashlib
import platform
import sys
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

from tropolis.native.cache import cached
from tropolis.native.formula import NotNativeError
from tropolis.native.instructions import C_FUNCTIONS

_X86 = ("x86_64", "amd64")
_ARM = ("aarch64", "arm64")
_Code: TypeAlias = Callable[[str], str]
"""It gives the text of a function, under the name that it is told."""


class _Host(NamedTuple):
    llvm: Any
    machine: Any
    engine: Any
    """It owns the functions, which last as long as the process."""
    description: str
    vector_bytes: int


_lock = threading.Lock()
_addresses: dict[str, int] = {}


def is_x86() -> bool:
    return platform.machine().lower() in _X86


def vector_bytes() -> int:
    """Those of the processor's widest registers. It raises if there can be no native code."""
    with _lock:
        return _host().vector_bytes


def addresses_of(functions: Sequence[tuple[Hashable, _Code]]) -> list[int]:
    """Each function is given by a key whose text says all about it, and by its code."""
    with _lock:
        host = _host()
        names = ["f" + hashlib.sha256(repr(key).encode()).hexdigest() for key, _ in functions]
        new = {
            name: code
            for name, (_, code) in zip(names, functions, strict=True)
            if name not in _addresses
        }
        for name, code in new.items():
            built = cached(f"{host.description} {name}", partial(_compiled, code, name))
            host.engine.add_object_file(host.llvm.ObjectFileRef.from_data(built))
        if new:
            host.engine.finalize_object()
        for name in new:
            if not (address := host.engine.get_function_address(name)):
                raise RuntimeError('LLVM could not load its code. Use engine="scan".')
            _addresses[name] = address
        return [_addresses[name] for name in names]


def _compiled(code: _Code, name: str) -> bytes:
    host = _host()
    module = host.llvm.parse_assembly(code(name))
    module.triple = host.machine.triple
    module.data_layout = str(host.machine.target_data)
    module.verify()
    return bytes(host.machine.emit_object(module))


@cache
def _host() -> _Host:
    if sys.platform == "win32" or platform.machine().lower() not in (*_X86, *_ARM):
        raise NotNativeError(f"it has no code for {platform.system()} on {platform.machine()}")
    try:
        import llvmlite
        import llvmlite.binding as llvm
    except (ImportError, OSError):
        raise NotNativeError("it needs the package 'llvmlite'") from None
    try:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        llvm.check_jit_execution()
        processor = llvm.get_host_cpu_name()
        features = llvm.get_host_cpu_features().flatten()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine, owned = (
            target.create_target_machine(processor, features, opt=2, jit=True) for _ in range(2)
        )
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), owned)
    except (RuntimeError, OSError) as error:
        raise NotNativeError(f"LLVM cannot make code for this processor ({error})") from None
    # LLVM would end the process if it could not find one of these.
    if not all(map(llvm.address_of_symbol, (*C_FUNCTIONS, "fmod"))):
        raise NotNativeError("LLVM does not find C's mathematical functions")
    widest = 64 if "+avx512f" in features else 32 if "+avx" in features.split(",") else 16
    description = f"{llvmlite.__version__} {machine.triple} {processor} {features}"
    return _Host(llvm, machine, engine, description, widest)
