"""From the names, box and times that a user asks for to the values."""
