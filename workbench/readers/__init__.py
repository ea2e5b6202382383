"""Networks and contact graphs from files."""

from epiderive.readers.contacts import read_contacts
from epiderive.readers.travel import read_network

__all__ = ["read_contacts", "read_network"]
