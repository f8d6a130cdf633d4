"""Fill Numba's cache before a study, two methods at a time.

Otherwise every worker compiles the same kernels at once, and BCD's follow alone, in the table.
"""

from functools import partial

import meco_cvx as meco
from meco_cvx.fast.compiler import always_compiled
from meco_cvx.studies.folder import Row
from meco_cvx.studies.pools import Local, Pool
from meco_cvx.threads.sandbox import isolated


def precompile(pool: Pool, with_bcd: bool) -> None:
    if not isinstance(pool, Local) or pool.workers == 1:
        return
    # BCD and the baselines have most of their kernels in common, so one process takes both.
    with_baselines = ("equal-time", "bcd") if with_bcd else ("equal-time",)
    tasks = {
        "exact": partial(isolated, _compile, ("exact",)),
        "baselines": partial(isolated, _compile, with_baselines),
    }
    list(pool.results(tasks))


@always_compiled()
def _compile(methods: tuple[str, ...]) -> list[Row]:
    for method in methods:
        meco.solve(meco.random_instance(), method)
    return []
