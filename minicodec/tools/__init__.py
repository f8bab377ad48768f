"""The coding tools. Each is a pure function over many blocks, shared by encoder and decoder."""
