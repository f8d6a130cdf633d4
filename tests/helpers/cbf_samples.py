"""Small CBF files with known optima. A | stands for the end of a line."""

import numpy as np

WEIGHTS = "POWCONES|2 5|2|1|3|3|1|1|2|POW*CONES|1 2|2|1|3|"

# A cone, its fixed entries, the sense in which the free one is optimised, and the optimum.
CONES = [
    ("Q", [None, 3e-9, 4e-9], "MIN", 5e-9),
    ("Q", [None], "MIN", 0),
    ("QR", [None, 1e12, 3, 4], "MIN", 12.5e-12),
    ("QR", [None, 1], "MIN", 0),
    ("EXP", [None, 2, 6], "MIN", 2 * np.exp(3)),
    ("EXP*", [None, 6, -2], "MIN", 2 * np.exp(-4)),
    ("@0:POW", [16, 1, None], "MAX", 2),
    ("@0:POW", [16, 1, None, 1.6], "MIN", -1.2),
    ("@1:POW", [16, 81, 4, None], "MAX", 12),
    ("@0:POW*", [4, 0.75, None], "MAX", 2),
    ("SVECPSD", [2, 0, 4 * 2**0.5, 9, 0, None], "MIN", 8),
    ("L-", [None, -1], "MAX", 0),
]

# max ⟨F, X⟩ − t + 5 with tr X = 1 and tI ⪰ D, beside a free row. F has the eigenvalues 3 and −1.
MATRICES = (
    "VER|3|OBJSENSE|MAX|PSDVAR|1|2|VAR|1 1|F 1|PSDCON|1|2|CON|2 2|F 1|L= 1|"
    "OBJFCOORD|3|0 0 0 1|0 1 0 2|0 1 1 1|OBJACOORD|1|0 -1|OBJBCOORD|5|"
    "FCOORD|3|0 0 1 0 7|1 0 0 0 1|1 0 1 1 1|BCOORD|1|1 -1|"
    "HCOORD|2|0 0 0 0 1|0 0 1 1 1|DCOORD|1|0 0 1 -0.5"
)


def one_entry_is_free(cone, fixed, where, sense="MIN"):
    """Optimise the entry that is ``None`` of a vector in the cone, as variables or as rows."""
    size, free = len(fixed), fixed.index(None)
    given = [(k, value) for k, value in enumerate(fixed) if value is not None]
    text = f"VER|3|{WEIGHTS}OBJSENSE|{sense}|"
    if where == "CON":
        text += f"VAR|1 1|F 1|CON|{size} 1|{cone} {size}|OBJACOORD|1|0 1|ACOORD|1|{free} 0 1|"
        return text + f"BCOORD|{len(given)}|" + "".join(f"{k} {x}|" for k, x in given)
    text += f"VAR|{size} 1|{cone} {size}|CON|{size - 1} 1|L= {size - 1}|OBJACOORD|1|{free} 1|"
    text += f"ACOORD|{size - 1}|" + "".join(f"{i} {k} -1|" for i, (k, _) in enumerate(given))
    return text + f"BCOORD|{size - 1}|" + "".join(f"{i} {x}|" for i, (_, x) in enumerate(given))
