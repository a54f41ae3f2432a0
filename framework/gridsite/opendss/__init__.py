"""OpenDSS models: read as data, solved by the engine in a process of its own, and turned into a feeder."""
