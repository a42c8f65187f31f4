# Nooploop LinkTrack, through nlink_parser: LinktrackNodeframe3. For LinktrackNodeframe2, change
# the topic. Anchors and tags are numbered apart, so an id is the role and the number: 1-0 is
# anchor 0, 2-5 is tag 5, and 0-3 is node 3 of a network without anchors.
topic: nlink_linktrack_nodeframe3
listener: "{role}-{id}"
peer: "{nodes[].role}-{nodes[].id}"
range: nodes[].dis
rssi: nodes[].rx_rssi
