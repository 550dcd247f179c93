"""Triangles, their readers, and sample data."""

from runoff.data.triangle import Basis, Triangle

__all__ = ["Basis", "Triangle"]
