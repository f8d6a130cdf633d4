"""``gymnasium.make("meco_cvx.gym:meco/Offloading-v1")``, which needs the extra ``gym``."""

import gymnasium

gymnasium.register("meco/Offloading-v0", "meco_cvx.gym.version0:Offloading")
gymnasium.register("meco/Offloading-v1", "meco_cvx.gym.version1:Offloading")

# Gymnasium warns whoever makes an earlier version of a name, and gives the latest to whoever names
# no version. Either could break a program that was written for version 0, so the names differ.
gymnasium.spec("meco/Offloading-v1").name = "Offloading1"
