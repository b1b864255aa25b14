"""Guaranteed-service placement of safety stock (Graves and Willems 2000) on any acyclic network."""
