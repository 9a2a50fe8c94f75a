"""What MPEG and lapped video share: pictures in memory, the plan of their types, the search, and compensation.

for run in plan(frames, layout, structure, step):  # pictures in the order of coding, with their references
    ...
"""
