"""Stress tests and reverse stress tests."""
