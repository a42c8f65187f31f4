"""What is known of the place: its anchors, its walls, and where on Earth it is."""
