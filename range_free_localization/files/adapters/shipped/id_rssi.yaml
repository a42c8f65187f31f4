# A line for each packet heard: an id, and its RSSI in dBm, as in "r7 -71".
pattern: '^(?P<id>[^\s,;]+)[\s,;]+(?P<rssi>-?\d+(?:\.\d+)?)$'
peer: id
rssi: rssi
