"""Large arrays of kernels get huge pages on Linux, as NumPy's own do.

With ordinary pages, faults and missed address translations are a fifth of a large solve.
"""

import mmap
from typing import Any

import llvmlite.binding as llvm

_ALLOCATOR = "NRT_MemInfo_alloc_aligned"  # Numba's
_LEAST_BYTES = 1 << 21

_ADVISING_ALLOCATOR = """
declare ptr @{allocator}(i64, i32)
declare ptr @NRT_MemInfo_data_fast(ptr)
declare i32 @madvise(i64, i64, i32)

define ptr @meco_allocate(i64 %bytes, i32 %alignment) noinline {{
    %memory = call ptr @{allocator}(i64 %bytes, i32 %alignment)
    %has_memory = icmp ne ptr %memory, null
    %is_large = icmp uge i64 %bytes, {least_bytes}
    %wants_advice = and i1 %has_memory, %is_large
    br i1 %wants_advice, label %advise, label %done
advise:
    %data = call ptr @NRT_MemInfo_data_fast(ptr %memory)
    %address = ptrtoint ptr %data to i64
    %page = and i64 %address, -{page_bytes}
    call i32 @madvise(i64 %page, i64 %bytes, i32 {advice})
    br label %done
done:
    ret ptr %memory
}}
"""


def ask_for_huge_pages(module: Any) -> None:
    """Have the module's allocations advise the system, where it takes such advice."""
    allocates = any(function.name == _ALLOCATOR for function in module.functions)
    advice = getattr(mmap, "MADV_HUGEPAGE", None)
    if allocates and advice is not None:
        module.get_function(_ALLOCATOR).name = "meco_allocate"
        code = _ADVISING_ALLOCATOR.format(
            allocator=_ALLOCATOR, least_bytes=_LEAST_BYTES, page_bytes=mmap.PAGESIZE, advice=advice
        )
        module.link_in(llvm.parse_assembly(code))
