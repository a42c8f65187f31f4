"""Text files: tables, matrices and GraphML."""
