"""A run's findings in words, which the terminal, the report and the explorer share.

`summary` puts them in order. A function that has nothing to say returns an empty text. The "lead" is the
pick that is recommended: `safe` if there is one, and otherwise `balanced` or the only pick.
"""
