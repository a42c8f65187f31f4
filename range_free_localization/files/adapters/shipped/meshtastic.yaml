# Meshtastic's JSON output. Ids are node numbers in decimal, so !28ac1739 is 682366777.
# A neighborinfo packet lists whom its node hears. Any other packet counts only if the gateway has
# heard it over the air with no relay. The firmware leaves out an SNR of zero.
mqtt: msh/#
select: >-
  [(type == 'neighborinfo' && payload.neighbors
    && {time: timestamp, node: payload.node_id, heard: payload.neighbors[].{id: node_id, snr: snr}}),
   (hops_away == `0` && rssi
    && {time: timestamp, node: sender, heard: [{id: "from", snr: snr || `0`}]})]
listener: "{node:d}"
peer: "{heard[].id:d}"
snr: heard[].snr
stamp: time
hold: 43200
