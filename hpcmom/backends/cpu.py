"""Compiles a traced kernel for this processor, through LLVM. Its lanes become vector registers."""

import ctypes
import functools
import hashlib
import itertools
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hpcmom.backends.memory import Memory, arrays_in, mapped
from hpcmom.backends.tracing import LANES, Kind, Statement, Trace, Value, kind_of
from hpcmom.compiled import folder
from hpcmom.problem import Array

_TYPES = {
    Kind.FLAG: "i1",
    Kind.MASK: f"<{LANES} x i1>",
    Kind.INTEGER: "i64",
    Kind.REAL: "double",
    Kind.LANES: f"<{LANES} x double>",
}
_VECTOR, _WORDS = _TYPES[Kind.LANES], f"<{LANES} x i64>"
_ARITHMETIC = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "div"}
_ROUNDER = 1.5 * 2**52
"""Adding this leaves a real's nearest integer in its last bits."""


class Kernel:
    """A function whose arguments are nested tuples of arrays and of hashable constants.

    It is compiled for each set of constants and of the arrays' trailing shapes. Integers are int32,
    and no two arrays may overlap.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._compiled: dict[Any, Any] = {}

    def bound(self, *arguments: Any) -> Callable[..., None]:
        """Compiles it. What is returned runs it on these arguments, or on others like them."""
        signature = mapped(_described, arguments)
        if signature not in self._compiled:
            self._compiled[signature] = _load(self.text(*arguments))
        return functools.partial(_call, self._compiled[signature][0])

    def text(self, *arguments: Any) -> str:
        """In LLVM's language."""
        trace, arrays = Trace(), list[Array]()

        def stand_in(leaf: Any) -> Any:
            if not isinstance(leaf, np.ndarray):
                return leaf
            assert leaf.dtype in (np.int32, np.float64) and leaf.flags.c_contiguous
            arrays.append(leaf)
            kind = Kind.INTEGER if leaf.dtype == np.int32 else Kind.REAL
            return Memory(len(arrays) - 1, leaf.shape[1:], kind)

        self._function(*mapped(stand_in, arguments))
        return _Writer().module(trace.blocks[0], len(arrays))


def _described(leaf: Any) -> Any:
    return (leaf.dtype, leaf.shape[1:]) if isinstance(leaf, np.ndarray) else leaf


def _call(function: Any, *arguments: Any) -> None:
    words = [word for a in arrays_in(arguments) for word in (a.ctypes.data, len(a))]
    function((ctypes.c_int64 * len(words))(*words))


def _load(text: str) -> tuple[Any, Any]:
    """The function, and the engine that must outlive it. Machine code is kept in the cache."""
    import llvmlite
    from llvmlite import binding

    from hpcmom.compiled.optimiser import optimise

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        *processor, opt=3, reloc="pic", codemodel="small", jit=True
    )
    name = hashlib.sha256(repr((llvmlite.__version__, processor, text)).encode()).hexdigest()
    path = folder.choose("sweeps") / f"{name[:32]}.o"
    if (code := folder.read(path)) is None:
        module = binding.parse_assembly(text)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        optimise(module, machine)
        folder.write(path, code := machine.emit_object(module))
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("run")), engine


def _literal(number: float, kind: Kind) -> str:
    if kind == Kind.INTEGER:
        return str(int(number))
    bits = "0x" + struct.pack(">d", number).hex()
    return bits if kind == Kind.REAL else f"<{', '.join([f'double {bits}'] * LANES)}>"


def _name(x: Any, kind: Kind) -> str:
    return f"%v{x.number}" if isinstance(x, Value) else _literal(x, kind)


def _typed(x: Any, kind: Kind | None = None) -> str:
    kind = kind_of(x) if kind is None else kind
    return f"{_TYPES[kind]} {_name(x, kind)}"


class _Writer:
    """Has a method for each operation, which is given its result and operands."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._variables: list[str] = []
        self._numbers = itertools.count()

    def module(self, statements: Sequence[Statement], arrays: int) -> str:
        self._write(statements)
        given = ", ".join(f"ptr noalias %a{n}, i64 %n{n}" for n in range(arrays))
        fetched = (
            f"%p{n} = getelementptr i64, ptr %words, i64 {2 * n}\n%a{n} = load ptr, ptr %p{n}\n"
            f"%q{n} = getelementptr i64, ptr %p{n}, i64 1\n%n{n} = load i64, ptr %q{n}"
            for n in range(arrays)
        )
        wide = f'"prefer-vector-width"="{64 * LANES}" "min-legal-vector-width"="{64 * LANES}"'
        return "\n".join([
            f"define internal void @kernel({given}) noinline nounwind alignstack(64) {wide} {{",
            *self._variables, *self._lines, "ret void }",
            "define void @run(ptr %words) nounwind {", *fetched,
            f"call void @kernel({given})", "ret void }",
        ])  # fmt: skip

    def _write(self, statements: Sequence[Statement]) -> None:
        for operation, result, operands, body in statements:
            if operation in ("loop", "if"):
                getattr(self, f"_{operation}")(body, result, *operands)
            elif operation in _ARITHMETIC:
                whole = result.kind == Kind.INTEGER
                code = (f"{_ARITHMETIC[operation]} nsw", f"f{_ARITHMETIC[operation]} contract")
                first, second = _typed(operands[0], result.kind), _name(operands[1], result.kind)
                self._lines.append(f"%v{result.number} = {code[not whole]} {first}, {second}")
            elif line := getattr(self, f"_{operation}")(result, *operands):
                self._lines.append(line if result is None else f"%v{result.number} = {line}")

    def _step(self, line: str) -> str:
        """Adds a line whose result only the next ones need, and names that."""
        name = f"%t{next(self._numbers)}"
        self._lines.append(f"{name} = {line}")
        return name

    def _loop(self, body: Sequence[Statement], counter: Value, start: Any, stop: Any) -> None:
        n, own = counter.number, f"%v{counter.number}"
        self._lines += [
            f"br label %before{n}\nbefore{n}:\nbr label %test{n}\ntest{n}:",
            f"{own} = phi i64 [{_name(start, Kind.INTEGER)}, %before{n}], [%next{n}, %again{n}]",
        ]
        going = self._step(f"icmp slt i64 {own}, {_name(stop, Kind.INTEGER)}")
        self._lines.append(f"br i1 {going}, label %body{n}, label %after{n}\nbody{n}:")
        self._write(body)
        self._lines += [
            f"br label %again{n}\nagain{n}:\n%next{n} = add nsw i64 {own}, 1",
            f"br label %test{n}\nafter{n}:",
        ]

    def _if(self, body: Sequence[Statement], _: None, condition: Value) -> None:
        n = next(self._numbers)
        self._lines.append(f"br {_typed(condition)}, label %then{n}, label %end{n}\nthen{n}:")
        self._write(body)
        self._lines.append(f"br label %end{n}\nend{n}:")

    def _variable(self, variable: Value, start: float) -> None:
        self._variables.append(f"%v{variable.number} = alloca {_TYPES[variable.kind]}")
        self._lines.append(self._set(None, variable, start))

    def _set(self, _: None, variable: Value, value: Any) -> str:
        return f"store {_typed(value, variable.kind)}, ptr %v{variable.number}"

    def _get(self, result: Value, variable: Value) -> str:
        return f"load {_TYPES[result.kind]}, ptr %v{variable.number}"

    def _length(self, _: Value, array: int) -> str:
        return f"add i64 %n{array}, 0"

    def _address(self, array: int, at: Any, stored: str) -> str:
        return self._step(f"getelementptr inbounds {stored}, ptr %a{array}, {_typed(at)}")

    def _load(self, result: Value, array: int, at: Any) -> str:
        if result.kind == Kind.INTEGER:
            narrow = self._step(f"load i32, ptr {self._address(array, at, 'i32')}")
            return f"sext i32 {narrow} to i64"
        stored = _TYPES[result.kind]
        return f"load {stored}, ptr {self._address(array, at, stored)}, align 8"

    def _store(self, _: None, array: int, at: Any, value: Any, kind: Kind) -> str:
        return f"store {_typed(value, kind)}, ptr {self._address(array, at, _TYPES[kind])}, align 8"

    def _real(self, _: Value, x: Value) -> str:
        return f"sitofp {_typed(x)} to double"

    def _spread(self, _: Value, x: Value) -> str:
        first = self._step(f"insertelement {_VECTOR} poison, {_typed(x)}, i64 0")
        return f"shufflevector {_VECTOR} {first}, {_VECTOR} poison, <{LANES} x i32> zeroinitializer"

    def _negate(self, result: Value, x: Value) -> str:
        return f"sub i64 0, %v{x.number}" if result.kind == Kind.INTEGER else f"fneg {_typed(x)}"

    def _less(self, _: Value, a: Any, b: Any) -> str:
        kind = max(kind_of(a), kind_of(b))
        test = "icmp slt" if kind == Kind.INTEGER else "fcmp olt"
        return f"{test} {_typed(a, kind)}, {_name(b, kind)}"

    def _select(self, result: Value, condition: Value, a: Any, b: Any) -> str:
        return f"select {_typed(condition)}, {_typed(a, result.kind)}, {_typed(b, result.kind)}"

    def _pair_sums(self, _: Value, a: Any, b: Any) -> str:
        """Of neighbouring lanes: those of `a`, and then those of `b`."""
        both = f"shufflevector {_typed(a, Kind.LANES)}, {_typed(b, Kind.LANES)}, <{LANES} x i32>"
        lanes = (", ".join(f"i32 {2 * n + odd}" for n in range(LANES)) for odd in (0, 1))
        even, odd = (self._step(f"{both} <{each}>") for each in lanes)
        return f"fadd {_VECTOR} {even}, {odd}"

    def _round(self, result: Value, x: Value) -> str:
        rounder = _literal(_ROUNDER, result.kind)
        return f"fsub {_TYPES[result.kind]} {self._step(f'fadd {_typed(x)}, {rounder}')}, {rounder}"

    def _two_to(self, _: Value, x: Value) -> str:
        """Moves the biased integer into the exponent's bits."""
        biased = self._step(f"fadd {_typed(x)}, {_literal(_ROUNDER + 1023, Kind.LANES)}")
        bits = self._step(f"bitcast {_VECTOR} {biased} to {_WORDS}")
        moved = self._step(f"shl {_WORDS} {bits}, <{', '.join(['i64 52'] * LANES)}>")
        return f"bitcast {_WORDS} {moved} to {_VECTOR}"
