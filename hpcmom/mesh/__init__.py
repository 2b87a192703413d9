"""One rank's cells and faces, and the order in which a step visits them."""
