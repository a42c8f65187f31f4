# iBeacons, as UUID-major-minor, and robots that advertise their ids, through bluetooth://hci0.
select: "{id: robot || ibeacon || address, rssi: rssi, stranger: !(robot || ibeacon)}"
peer: id
rssi: rssi
stranger: stranger
