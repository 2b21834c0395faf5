"""A simulated SunSpec battery, served over Modbus TCP on loopback."""
