"""Regions, windows and each person's scores, all made blind to the groups."""
