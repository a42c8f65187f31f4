"""Write estimates in the format that the output's name asks for."""
