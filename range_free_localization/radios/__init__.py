"""Where a radio's records come from: a serial port, an MQTT broker, Bluetooth or Wi-Fi."""
