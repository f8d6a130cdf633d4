"""``gymnasium.make("meco_cvx.gym:meco/Offloading-v0")``, which needs the extra ``gym``."""

import gymnasium

gymnasium.register("meco/Offloading-v0", "meco_cvx.gym.environment:Offloading")
