"""How `auto` compares with the best plain rule, over families of generated logs of every kind.

Constants are fitted on some families and seeds, and figures are reported on others.
"""
