"""An exact algebra of hyperlogarithms, closed under products and integrals over time."""

from epiderive.derive.hyperlog.algebra import Algebra, Hyperlog

__all__ = ["Algebra", "Hyperlog"]
