"""An entrant for `meco bench --command`: read a CBF file, solve it with Clarabel, write the point.

    python outside_solver.py PROBLEM.cbf POINT.txt [TOLERANCE [MULTIPLIERS.txt]]

It uses nothing of meco. It reads the part of CBF that `meco export` writes: free variables x, the
objective c·x, Ax + b in a product of cones, and matrices Σ xⱼ·Hⱼ + D that are semidefinite.
"""

import sys
from pathlib import Path

import clarabel
import numpy as np
from scipy import sparse

problem, point, *optional = sys.argv[1:]

# After the comments, each block is a keyword, a line of sizes, and its entries.
blocks = [block.splitlines() for block in Path(problem).read_text().split("\n\n")[1:]]
sizes = {block[0]: block[1].split() for block in blocks}
entries = {block[0]: [line.split() for line in block[2:]] for block in blocks}
if "INT" in sizes:
    sys.exit("Clarabel takes no integer variables")
rows = int(sizes.get("CON", [0])[0])
columns = int(sizes["VAR"][0])


def coordinates(keyword, *shape):
    *indices, values = np.array(entries.get(keyword, []), float).reshape(-1, len(shape) + 1).T
    return sparse.coo_array((values, np.array(indices, int)), shape)


c = coordinates("OBJACOORD", columns).toarray() * (-1 if sizes["OBJSENSE"] == ["MAX"] else 1)
a = coordinates("ACOORD", rows, columns).tocsr()
b = coordinates("BCOORD", rows).toarray()
weights = np.array(entries.get("POWCONES", []), float).reshape(-1, 3)[:, 1:]

plain = {"L=": clarabel.ZeroConeT, "L+": clarabel.NonnegativeConeT, "Q": clarabel.SecondOrderConeT}
cones = []
order = []
for name, size in entries.get("CON", []):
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

# A matrix adds its lower triangle as further rows. Clarabel takes √2 times those off the diagonal.
factors = np.ones(rows)
for matrix, (size,) in enumerate(entries.get("PSDCON", [])):
    i, j = np.tril_indices(int(size))
    row_of = {(str(i[k]), str(j[k])): k for k in range(len(i))}
    h = sparse.lil_array((len(i), columns))
    d = np.zeros(len(i))
    for number, variable, *place, value in entries.get("HCOORD", []):
        if int(number) == matrix:
            h[row_of[tuple(place)], int(variable)] = float(value)
    for number, *place, value in entries.get("DCOORD", []):
        if int(number) == matrix:
            d[row_of[tuple(place)]] = float(value)
    cones.append(clarabel.PSDTriangleConeT(int(size)))
    order += range(len(b), len(b) + len(i))
    a = sparse.vstack([a, h], format="csr")
    b = np.append(b, d)
    factors = np.append(factors, np.where(i == j, 1, np.sqrt(2)))
a = sparse.csr_array(sparse.diags_array(factors) @ a)
b = factors * b

settings = clarabel.DefaultSettings()
settings.verbose = False
if optional:
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = float(optional[0])
no_squares = sparse.csc_matrix((columns, columns))
solver = clarabel.DefaultSolver(no_squares, c, -a[order].tocsc(), b[order], cones, settings)
answer = solver.solve()

np.savetxt(point, answer.x)
if optional[1:]:  # for `meco grade --dual`, in the order of the file's rows
    np.savetxt(optional[1], np.array(answer.z)[np.argsort(order)] / factors)
# Exit status 0 claims that the point is optimal. The point is graded either way.
sys.exit(0 if answer.status == clarabel.SolverStatus.Solved else str(answer.status))
