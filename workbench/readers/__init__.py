"""Networks from files."""

from epiderive.readers.travel import read_network

__all__ = ["read_network"]
