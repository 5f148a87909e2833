"""The exact checker of proofs. docs/proofs.md has the argument, and check_proof.py is the command.

Multipliers are taken exactly, except those of a lifted proof, which keep 70 bits. Costs are only ever rounded
downwards. Floats are used only to choose scales, and for sums and products of integers that stay below 2**53.
"""
