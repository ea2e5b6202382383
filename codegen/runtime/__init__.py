"""Support code that is copied into generated modules; see `codegen.support`.

It holds numerical method only, never a model's formulas.
"""
