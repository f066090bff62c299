"""Choosing the springs' length.

`rules` ranks the lengths, with the stress that `response` predicts under the load that `load` plans for.
`policy` decides when the best length replaces the target in force, and `reasons` says why.
"""
