"""The judge: energy, feasibility, the dual bound and proofs. It uses neither solving route."""
