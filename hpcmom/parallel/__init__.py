"""Ranks: who owns which cells, halo exchange, and failing together."""
