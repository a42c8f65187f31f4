"""From a first map to the most probable one."""
