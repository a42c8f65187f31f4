# ChirpStack 4's uplink events as JSON. Each gateway in rxInfo has heard the device. Frames with a
# bad checksum are left out, since their sender is not known.
mqtt: application/+/device/+/event/up
select: "rxInfo && {time: time, device: deviceInfo.devEui, by: rxInfo[?crcStatus != 'BAD_CRC']}"
listener: by[].gatewayId
peer: device
rssi: by[].rssi
stamp: time
hold: 3600
