"""Methods that filter each location on its own."""
