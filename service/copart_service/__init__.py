"""The REST API, and the ownership of a data folder that it serves."""
