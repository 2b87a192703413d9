"""The passes that turn a kernel into fast code."""

from typing import Any

from llvmlite import binding


def optimise(module: Any, machine: Any) -> None:
    """LLVM's highest level, but for its vectorisers: kernels say themselves what is a vector."""
    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.slp_vectorization = False
    builder = binding.create_pass_builder(machine, tuning)
    # These two turn numba's iterators into plain counted loops.
    early = binding.create_new_module_pass_manager()
    early.add_sroa_pass()
    early.add_jump_threading_pass()
    early.run(module, builder)
    builder.getModulePassManager().run(module, builder)
