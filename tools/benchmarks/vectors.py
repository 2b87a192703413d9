"""Whether the hot loops use vector instructions, read from the code generated for three CPUs."""

import re
from typing import Any

from llvmlite import binding
from numba import typeof
from validation.report import Checked, Report

from benchmarks.common import marching
from hpcmom.closures import sums
from hpcmom.closures.close import close_cells
from hpcmom.closures.expand import expand
from hpcmom.compiled.jit import inner
from hpcmom.compiled.optimiser import optimise
from hpcmom.transport.reconstruction import face_values
from hpcmom.transport.step import transport
from hpcmom.velocity.projection import project

_TARGETS = {
    "AVX-512": (
        "x86_64-linux-gnu",
        "skylake-avx512",
        r"v(?:fn?m\w+|mul|add|sub)pd.*zmm",
        r"v(?:fn?m\w+|mul|add|sub)sd",
    ),
    "AVX2": (
        "x86_64-linux-gnu",
        "haswell",
        r"v(?:fn?m\w+|mul|add|sub)pd.*ymm",
        r"v(?:fn?m\w+|mul|add|sub)sd",
    ),
    "Arm NEON": (
        "aarch64-linux-gnu",
        "neoverse-n1",
        r"f(?:ml[as]|mul|add|sub)\s+v\d+\.2d",
        r"f(?:madd|mul|add|sub)\s+d\d",
    ),
}


def _signature(function: Any, held: Any) -> Any:
    """The one for the `M` of `held`, among those that earlier studies may have compiled."""
    kinds, signatures = (typeof(held), typeof(held.loops)), function.signatures
    return next((s for s in signatures if s[0] in kinds), signatures[-1])


def _optimised(compiled: Any) -> str:
    """The function by itself, as the kernels that hold it are optimised."""
    module = compiled.library._get_module_for_linking().clone()
    for callee in compiled.library.callees:
        module.link_in(callee._get_module_for_linking(), preserve=True)
    module.get_function(compiled.fndesc.mangled_name).linkage = "external"
    optimise(module, compiled.library.codegen._tm)
    return str(module)


def study(report: Report) -> None:
    solver = marching("bubble", {"mesh.cells": [2, 2]})
    solver.advance(solver.problem.time_step)
    held = solver.scheme.unknowns.held()
    for kernel in (close_cells, transport):  # code from the cache cannot be inspected
        inner(kernel.py_func).compile(_signature(kernel, held))
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    rows = []
    for loop in (sums.sum_values, sums.sum_slopes, expand, face_values, project):
        code = _optimised(loop.overloads[_signature(loop, held)])
        row: list[object] = [f"`{loop.__name__}`"]
        for triple, cpu, vector, scalar in _TARGETS.values():
            machine = binding.Target.from_triple(triple).create_target_machine(cpu=cpu, opt=3)
            module = binding.parse_assembly(code)
            module.triple, module.data_layout = triple, str(machine.target_data)
            text = machine.emit_assembly(module)
            wide, narrow = (len(re.findall(pattern, text)) for pattern in (vector, scalar))
            row.append(Checked(f"{wide} / {narrow}", wide > narrow))
        rows.append(row)
    report.whole_table(["Vector / scalar arithmetic instructions", *_TARGETS], rows)
