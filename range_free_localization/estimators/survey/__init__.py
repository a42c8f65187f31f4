"""Find the radios that stand still, and where."""
