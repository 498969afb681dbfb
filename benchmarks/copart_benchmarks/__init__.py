"""Labelled scenes to learn from, and metrics to score the results."""
