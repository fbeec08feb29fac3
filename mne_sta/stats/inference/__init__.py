"""Tests and estimates of one term of a design, from the scores."""
