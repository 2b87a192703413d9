"""Compiles a traced kernel for this processor, through LLVM. Its lanes become vector registers."""

import ctypes
import functools
import hashlib
import itertools
import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcmom.backends.device import Device, Launch, Program
from hpcmom.backends.tracing import Kind, Statement, Trace, Value, kind_of
from hpcmom.compiled import folder
from hpcmom.problem import Array

LANES = 8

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


class _Core(Device):
    name, lanes, vectors, visits, breadth = "cpu", LANES, 16, 1, 1

    def zeros(self, *shape: int) -> Array:
        """They start on a vector's boundary, so that no load of lanes spans two cache lines."""
        raw = np.zeros(math.prod(shape) + LANES)
        skip = -(raw.ctypes.data // raw.itemsize) % LANES
        return raw[skip : skip + math.prod(shape)].reshape(shape)

    def put(self, array: Array) -> Array:
        return array

    def compiled(self, trace: Trace, dtypes: Sequence[Any]) -> Program:
        return functools.partial(_bound, *_load(_Writer(dtypes).module(trace.blocks[0])))


CPU = _Core()


def _bound(function: Any, _: Any, arrays: Sequence[Array]) -> Launch:
    words = [word for a in arrays for word in (a.ctypes.data, len(a))]
    given: Any = (ctypes.c_int64 * len(words))(*words)
    given.arrays = arrays  # keeps them alive
    return functools.partial(function, given)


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

    def __init__(self, dtypes: Sequence[Any]) -> None:
        self._dtypes = dtypes
        self._lines: list[str] = []
        self._variables: list[str] = []
        self._numbers = itertools.count()

    def module(self, statements: Sequence[Statement]) -> str:
        self._write(statements)
        arrays = len(self._dtypes)
        given = ", ".join(f"ptr noalias %a{n}, i64 %n{n}" for n in range(arrays))
        fetched = (
            f"%p{n} = getelementptr i64, ptr %words, i64 {2 * n}\n%a{n} = load ptr, ptr %p{n}\n"
            f"%q{n} = getelementptr i64, ptr %p{n}, i64 1\n%n{n} = load i64, ptr %q{n}"
            for n in range(arrays)
        )
        wide = f'"prefer-vector-width"="{64 * LANES}" "min-legal-vector-width"="{64 * LANES}"'
        return "\n".join([
            "declare double @erfc(double)",
            f"define internal void @kernel({given}) noinline nounwind alignstack(64) {wide} {{",
            *self._variables, *self._lines, "ret void }",
            "define void @run(ptr %words) nounwind {", *fetched,
            f"call void @kernel({given})", "ret void }",
        ])  # fmt: skip

    def _write(self, statements: Sequence[Statement]) -> None:
        for operation, result, operands, body in statements:
            if operation in ("loop", "parallel", "if"):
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

    def _parallel(
        self, body: Sequence[Statement], counters: Any, start: Any, stop: Any, count: Any
    ) -> None:
        self._loop([Statement("loop", counters[1], (0, count), body)], counters[0], start, stop)

    def _if(self, body: Sequence[Statement], _: None, condition: Value) -> None:
        n = next(self._numbers)
        self._lines.append(f"br {_typed(condition)}, label %then{n}, label %end{n}\nthen{n}:")
        self._write(body)
        self._lines.append(f"br label %end{n}\nend{n}:")

    def _variable(self, variable: Value, start: float) -> None:
        self._variables.append(f"%v{variable.number} = alloca {_TYPES[variable.kind]}")
        self._lines.append(self._set(None, variable, start))

    def _scratch(self, _: None, array: int, vectors: int) -> None:
        self._variables.append(f"%a{array} = alloca [{vectors} x {_VECTOR}]")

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
        if result.kind == Kind.REAL and self._dtypes[array] == np.float32:
            narrow = self._step(f"load float, ptr {self._address(array, at, 'float')}")
            return f"fpext float {narrow} to double"
        stored = _TYPES[result.kind]
        return f"load {stored}, ptr {self._address(array, at, stored)}, align 8"

    def _store(self, _: None, array: int, at: Any, value: Any, kind: Kind) -> str:
        if kind == Kind.INTEGER:
            narrow = self._step(f"trunc {_typed(value, kind)} to i32")
            return f"store i32 {narrow}, ptr {self._address(array, at, 'i32')}"
        if kind == Kind.REAL and self._dtypes[array] == np.float32:
            narrow = self._step(f"fptrunc {_typed(value, kind)} to float")
            return f"store float {narrow}, ptr {self._address(array, at, 'float')}"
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

    def _pair_sums(self, _: Value, a: Any, b: Any, distance: int) -> str:
        both = f"shufflevector {_typed(a, Kind.LANES)}, {_typed(b, Kind.LANES)}, <{LANES} x i32>"
        lower = [n + (LANES - distance) * bool(n & distance) for n in range(LANES)]
        lanes = (", ".join(f"i32 {n + step}" for n in lower) for step in (0, distance))
        first, second = (self._step(f"{both} <{each}>") for each in lanes)
        return f"fadd {_VECTOR} {first}, {second}"

    def _erfc(self, _: Value, x: Value) -> str:
        return f"call double @erfc({_typed(x)})"

    def _round(self, result: Value, x: Value) -> str:
        rounder = _literal(_ROUNDER, result.kind)
        return f"fsub {_TYPES[result.kind]} {self._step(f'fadd {_typed(x)}, {rounder}')}, {rounder}"

    def _two_to(self, _: Value, x: Value) -> str:
        """Moves the biased integer into the exponent's bits."""
        biased = self._step(f"fadd {_typed(x)}, {_literal(_ROUNDER + 1023, Kind.LANES)}")
        bits = self._step(f"bitcast {_VECTOR} {biased} to {_WORDS}")
        moved = self._step(f"shl {_WORDS} {bits}, <{', '.join(['i64 52'] * LANES)}>")
        return f"bitcast {_WORDS} {moved} to {_VECTOR}"
