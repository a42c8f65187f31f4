# Pozyx, through pozyx_ros: DeviceRange. The message does not say whom it ranged, so remap each
# anchor's pozyx_device_range to a topic such as pozyx_device_range/x6036. That anchor is x6036.
topic: pozyx_device_range/<anchor>
peer: <anchor>
range: distance
range_unit: mm
rssi: rss
stamp: timestamp
stamp_unit: ms
