# The peers of a mesh, or the access points, through the source wifi://wlan0. Ids are MAC addresses,
# this robot's too. Clients and hotspots are heard only if the aliases list them.
select: "@"
listener: own
peer: address
rssi: rssi
stranger: personal
hold: 5
