"""From a flight's records to its summary and verdict, in constant memory."""
