# A raw network map of Zigbee2MQTT, by itself or in the bridge's response. Each link's target has
# its source in its table of neighbours. Ask for a map by publishing {"type": "raw"} on
# zigbee2mqtt/bridge/request/networkmap.
mqtt: zigbee2mqtt/bridge/response/networkmap
select: >-
  (data.value || @).links[?relationship <= `3`
  && !contains(['0x0000000000000000', '0xffffffffffffffff'], source.ieeeAddr)]
listener: target.ieeeAddr
peer: source.ieeeAddr
lqi: lqi
hold: 86400
