"""One robot's protocol: scans, beacons and time in; a beacon and a fix out."""
