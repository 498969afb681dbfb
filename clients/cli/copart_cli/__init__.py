"""The `copart` command."""
