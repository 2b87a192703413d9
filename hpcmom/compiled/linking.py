"""Optimise and generate machine code once for each kernel, and not for each function inside it.

Left alone, numba does both for every function, and again in each of its callers. That takes a
third of the compile time. It also unrolls a loop before the caller has fixed its length, which
leaves sums in memory that belong in registers. This module uses private parts of numba.
"""

from typing import Any

from llvmlite import binding
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

from hpcmom.compiled.entries import Entries
from hpcmom.compiled.optimiser import optimise


class _KernelCode(JITCodeLibrary):
    _codegen: Any
    _final_module: Any
    _get_compiled_object: Any

    def add_ir_module(self, module: Any) -> None:
        """A kernel stays out of its wrapper, where its records are not constant."""
        for function in module.functions:
            if not (function.is_declaration or function.linkage):
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def add_linking_library(self, library: Any) -> None:
        """Each before those that it calls, since only what is called already gets linked."""
        for each in (library, *getattr(library, "callees", ())):
            super().add_linking_library(each)

    def serialize_using_object_code(self) -> Any:
        """Nothing links to a kernel, so of its bitcode, which is slow to load, the names do."""
        defined = (each for each in self._final_module.functions if not each.is_declaration)
        names = (each.name for each in defined if each.linkage == binding.Linkage.external)
        stubs = (f'define void @"{name}"() {{ ret void }}' for name in names)
        bitcode = binding.parse_assembly("\n".join(stubs)).as_bitcode()
        return self.name, "object", (self._get_compiled_object(), bitcode)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"  # so that calls pass only what is used of a tuple
        optimise(self._final_module, self._codegen._tm)


class _InnerCode(_KernelCode):
    _get_module_for_linking: Any
    _linking_libraries: list[Any]
    add_ir_module = JITCodeLibrary.add_ir_module

    def finalize(self) -> None:
        """Its `callees` are left for the kernel to link, once."""
        self.callees, self._linking_libraries = dict.fromkeys(self._linking_libraries), []
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Callers link the code as it is. Only the environments, which numba sets, are loaded."""
        self._finalized = True
        self._get_module_for_linking()
        self._finalized = False
        names = (variable.name for variable in self._final_module.global_variables)
        kept = (f'@"{name}" = common global i64 0' for name in names if "NumbaEnv" in name)
        self._final_module = binding.parse_assembly("\n".join(kept))


class KernelCache(FunctionCache):
    """Loads code without first importing all that numba can compile, which takes half a second."""

    _load_overload: Any

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = Entries(self.cache_path, function.__name__)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        return self._load_overload(sig, target_context)


class KernelCompiler(Compiler):
    code = _KernelCode

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        library = self.code(target.codegen(), "hpcmom")
        library.enable_object_caching()
        super().__init__(typing, target, library, *others)

    def define_pipelines(self) -> Any:
        """Without the passes for nested functions and array expressions, which kernels lack."""
        pipeline, unused = super().define_pipelines()[0], (InlineClosureLikes, NopythonRewrites)
        pipeline.passes = [each for each in pipeline.passes if each[0] not in unused]
        pipeline.finalize()
        return [pipeline]


class InnerCompiler(KernelCompiler):
    code = _InnerCode
