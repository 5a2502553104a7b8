"""Sliding in which the switch first shows in a higher derivative of sigma."""
