"""From LLVM code to machine code, once for an entry with all its kernels.

Numba optimises and assembles each function together with all that it calls, so it would compile a
kernel that lies eight calls deep nine times. This builds on private parts of Numba.
"""

from graphlib import TopologicalSorter
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen

from meco_cvx.fast.compiler.huge_pages import ask_for_huge_pages


class KernelCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A kernel's own LLVM code as it was written, and a list of the code that it calls."""

    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class EntryCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    """An entry's code, into which each kernel that it can reach is linked once."""

    _linking_libraries: list[Any]

    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._exported = {function.name for function in self.get_defined_functions()}
        self._linking_libraries = _callers_first(self._linking_libraries)
        super().finalize()

    def _optimize_final_module(self) -> None:
        ask_for_huge_pages(self._final_module)
        for function in self.get_defined_functions():
            if function.name not in self._exported:  # LLVM may then drop it, or its arguments
                function.linkage = llvm.Linkage.internal

        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = False  # kernels write their own lanes
        tuning.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)

        # Numba's code is wordy, so it is tidied before inlining makes copies of it.
        tidying = llvm.create_new_module_pass_manager()
        tidying.add_global_dead_code_eliminate_pass()
        tidying.add_sroa_pass()
        tidying.add_instruction_combine_pass()
        tidying.add_simplify_cfg_pass()
        tidying.run(self._final_module, builder)

        builder = llvm.create_pass_builder(self._codegen._tm, tuning)  # each serves one run
        optimising = builder.getModulePassManager()
        optimising.add_refprune_pass()
        optimising.run(self._final_module, builder)


def _callers_first(called: list[Any]) -> list[Any]:
    """All the code that these reach. The linker drops Numba's own unless its caller came first."""
    callees = {}
    unread = list(called)
    while unread:
        code = unread.pop()
        if code not in callees:
            callees[code] = code._linking_libraries if isinstance(code, KernelCode) else []
            unread += callees[code]
    return list(TopologicalSorter(callees).static_order())[::-1]
