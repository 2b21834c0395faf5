"""What a plant can reach, and how far each limit that it cannot keep must be relaxed."""
