"""Numerical method without a model: integration, linear systems, spectra and roots."""
