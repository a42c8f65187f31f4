"""Which processes to start, and how, with or without `ros2 launch`."""
