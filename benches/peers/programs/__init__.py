"""The inputs and the peers of the scripts in `programs/`, one module for each.

A module has `inputs()`, whose arrays the script reads from .npy files of the same names, and `PEERS`, functions
of those arrays. The result of the peer "numpy" is the reference.
"""
