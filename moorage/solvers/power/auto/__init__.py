"""The default policy, which learns the mix of sizes as it goes. It has no proof."""

from moorage.solvers.power.auto.policy import Auto

__all__ = ["Auto"]
