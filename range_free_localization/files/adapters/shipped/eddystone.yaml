# Eddystone-UID beacons, as namespace-instance, and robots that advertise their ids, through
# bluetooth://hci0.
select: "{id: robot || eddystone || address, rssi: rssi, stranger: !(robot || eddystone)}"
peer: id
rssi: rssi
stranger: stranger
