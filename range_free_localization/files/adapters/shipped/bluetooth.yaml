# Robots that advertise their ids, through the source bluetooth://hci0. Any other device is heard
# only if the aliases list its address.
select: "{id: robot || address, rssi: rssi, stranger: !robot}"
peer: id
rssi: rssi
stranger: stranger
