"""An entrant for `meco bench --command`: read a CBF file, solve it with Clarabel, write the point.

    python outside_solver.py PROBLEM.cbf POINT.txt [TOLERANCE]

It uses nothing of meco. It reads the part of CBF that `meco export` writes: free variables x, the
objective c·x, and Ax + b in a product of cones.
"""

import sys
from pathlib import Path

import clarabel
import numpy as np
from scipy import sparse

problem, point, *tolerance = sys.argv[1:]

# After the comments, each block is a keyword, a line of sizes, and its entries.
blocks = [block.splitlines() for block in Path(problem).read_text().split("\n\n")[1:]]
sizes = {block[0]: block[1].split() for block in blocks}
entries = {block[0]: [line.split() for line in block[2:]] for block in blocks}
rows, columns = int(sizes["CON"][0]), int(sizes["VAR"][0])


def coordinates(keyword, *shape):
    *indices, values = np.array(entries.get(keyword, []), float).reshape(-1, len(shape) + 1).T
    return sparse.coo_array((values, np.array(indices, int)), shape)


c, b = coordinates("OBJACOORD", columns).toarray(), coordinates("BCOORD", rows).toarray()
a = coordinates("ACOORD", rows, columns).tocsr()
weights = np.array(entries.get("POWCONES", []), float).reshape(-1, 3)[:, 1:]

plain = {"L=": clarabel.ZeroConeT, "L+": clarabel.NonnegativeConeT, "Q": clarabel.SecondOrderConeT}
cones, order = [], []
for name, size in entries["CON"]:
    own = range(len(order), len(order) + int(size))
    if name == "EXP":  # Clarabel lists these three rows the other way round
        cones.append(clarabel.ExponentialConeT())
        own = own[::-1]
    elif name.endswith(":POW"):  # as in @0:POW
        first, second = weights[int(name[1:-4])]
        cones.append(clarabel.PowerConeT(first / (first + second)))
    else:
        cones.append(plain[name](len(own)))
    order += own

settings = clarabel.DefaultSettings()
settings.verbose = False
if tolerance:
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = float(tolerance[0])
no_squares = sparse.csc_matrix((columns, columns))
solver = clarabel.DefaultSolver(no_squares, c, -a[order].tocsc(), b[order], cones, settings)
answer = solver.solve()

np.savetxt(point, answer.x)
# Exit status 0 claims that the point is optimal. The point is graded either way.
sys.exit(0 if answer.status == clarabel.SolverStatus.Solved else str(answer.status))
