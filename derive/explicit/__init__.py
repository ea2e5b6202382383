"""Steps as SymPy expressions to compute with."""
