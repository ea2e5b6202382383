"""Formulas and derivations as a person would write them, in plain text and in LaTeX."""
