"""What a real-time process needs, at either end of the link. The plant uses it too."""
