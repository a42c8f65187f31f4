"""TF, as REP 105 has it: `map` -> `odom`, at a steady rate, from one broadcaster per robot."""
