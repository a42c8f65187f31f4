# ESPresense: each room's scanner hears a device. Its distance is derived from the RSSI, and so is
# not read. Devices that it knows only by their maker or their address are mostly strangers' phones,
# and are heard only if the aliases list them.
mqtt: espresense/devices/<device>/<room>
select: >-
  rssi && {rssi: rssi, stranger: (id && id == mac) || starts_with(id || '', 'apple:')
  || starts_with(id || '', 'md:') || starts_with(id || '', 'ad:') || starts_with(id || '', 'sd:')
  || starts_with(id || '', 'msft:') || starts_with(id || '', 'exp:')}
listener: <room>
peer: <device>
rssi: rssi
stranger: stranger
hold: 15
