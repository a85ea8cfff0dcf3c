"""Closed forms, Fourier integrals and PIDE solvers: pure functions of numbers."""
