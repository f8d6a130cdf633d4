"""The judge: energy, feasibility, the dual bound and proofs. It uses neither solving route.

A schedule passes through these modules in turn:

1. `verdict` runs the rest, under the user's settings from `strictness`.
2. `judge` turns any form of schedule into slots, with `forms`, `placement` and `slotted`.
3. `bit_rules`, `cpu_rule`, `time_rules` and `power_rule` find the *misses*: the amounts by which
   it breaks a rule. `allowance` says which are forgiven, and `violations` records the others.
4. `energy` recomputes what it costs, by the formulas in `laws`.
5. `mending` removes the forgiven misses, so that forgiving them saves no energy.
6. `report` holds the outcome, with the `excess` over the optimum and the result's own `claims`.

`cases` lays many schedules side by side, so that they pass through all of this as one.

`lagrangian` says what prices prove about the optimum, and `proof` does so in ball arithmetic.
"""
