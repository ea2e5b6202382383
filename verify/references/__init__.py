"""Reference values in mpmath, from defining equations alone.

Nothing here imports a derivation, the generator or generated code.
"""
