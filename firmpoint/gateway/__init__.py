"""The Modbus gateway, which is a client of the HTTP API, and a simulated battery to try it on."""
