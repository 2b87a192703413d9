"""What enters the gas through the sides of the domain and the faces of solids."""
