"""Many parameter sets at once: in batches that run side by side, on threads or on a cluster."""

from epiderive.sweeps.engine import Job, Plan, Results, per_set, run
from epiderive.sweeps.summaries import Summary

__all__ = ["Job", "Plan", "Results", "Summary", "per_set", "run"]
