"""The compiled routing loops. Every module here but `layout` imports numba."""
