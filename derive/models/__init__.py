"""A user's own model: its definition, what is derived from it, and the functions to generate.

This is not a topic, as it has no equations of its own.
"""
