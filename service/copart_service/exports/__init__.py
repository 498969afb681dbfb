"""The formats that exports and `copart segment` write. Nothing here needs a server."""
