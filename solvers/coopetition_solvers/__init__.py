"""Equilibria of the trust game, and the judge that measures how far a policy is from one."""
