"""Turns plain Python functions into cached machine code."""

from mpisim.compiler.kernel import Kernel, compiled

__all__ = ["Kernel", "compiled"]
