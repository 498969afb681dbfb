"""Searching a whole image for views, by their edges and colours. It needs no model."""
