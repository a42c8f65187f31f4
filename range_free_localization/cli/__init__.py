"""The `rfl` command."""
