"""Anatomy: the ground metric, the mesh, the sensors and the template."""
