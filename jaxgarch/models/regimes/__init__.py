"""Markov regime switching: the chain, the three variance recursions and their likelihood."""
