"""What a cell may hold: an id, a number or a time."""
