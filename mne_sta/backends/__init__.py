"""Unit frames and a geometry in, plan masses out.

``solver.Solver`` is the interface. It starts each pair warm and walks it down a ladder
of rungs, from the fastest to the most robust, until a duality gap certifies its value.
A back end is the set of rungs: compiled ones (``numba``), or those of ``array_api`` on
the host (``numpy``) or on a GPU (``cupy``).
"""
