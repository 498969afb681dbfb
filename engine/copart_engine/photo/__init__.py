"""Photographs and solid things, whose parts carry features as well as colours."""
