"""From fronts to picks. It returns data, which `optimizer.export` puts into words.

It has three jobs: to choose picks (`picks`, `safe`), to gather evidence for them (`evidence`, `agreement`),
and to find what they rest on (`headroom`, `sensitivity`, `views`). `traces` adds what only a recording
calls for.
"""
