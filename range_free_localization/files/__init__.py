"""Reading and writing tables, GraphML and bags, without ROS."""
