"""What the two ends say, as bytes. Nothing here does I/O."""
