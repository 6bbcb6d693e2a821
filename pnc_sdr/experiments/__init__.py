"""Sweeps, theory, figures and the benchmark."""
