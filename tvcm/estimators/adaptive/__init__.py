"""The adaptive method: each term is a sum of small components, and the data choose how much of each to keep."""
