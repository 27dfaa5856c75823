"""Recorded data: batches and tables in memory, logs and exports on disk."""
