"""What is particular to one robot: its motion, antenna and clocks, and where it starts."""
