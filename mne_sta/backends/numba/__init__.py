"""Compiled rungs, which solve one pair in each lane of the CPU's vectors."""
