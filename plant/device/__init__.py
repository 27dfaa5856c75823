"""The plant's process, which keeps a device's side of the protocol."""
