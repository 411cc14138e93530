"""Figures, sentences and exports, as pure functions of results."""
