# Gazebo's RFComms, through ros_gz_bridge: a ros_gz_interfaces/Dataframe for each packet received.
# Bridge each robot's endpoint to rx in its namespace, and have every robot send to every other.
topic: rx
listener: dst_address
peer: src_address
rssi: rssi
