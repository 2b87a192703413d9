"""The gas, its moments, its collisions and its surfaces, as formulas for one point.

They take plain numbers, NumPy arrays that broadcast, or the values of a traced kernel.
"""
