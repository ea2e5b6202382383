"""Generated code held against references that share nothing with it."""

from epiderive.verify.harness import Outcome, verify_folder, verify_modules, verify_topic

__all__ = ["Outcome", "verify_folder", "verify_modules", "verify_topic"]
