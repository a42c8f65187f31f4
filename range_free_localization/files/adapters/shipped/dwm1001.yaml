# Decawave DWM1001, through the TIERS driver ros-dwm1001-uwb-localization: a std_msgs/Float64 for
# each pair. The anchors are AN0, AN1 and so on, which are places in the tag's list of those that it
# hears. They name the same anchors only while it hears them all, so check that they stay put.
topic: /dwm1001/tag/<tag>/to/anchor/<anchor>/distance
listener: <tag>
peer: <anchor>
range: data
