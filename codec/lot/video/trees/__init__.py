"""The second generation of lapped video, which `balanced` and `best` write.

Motion is a quadtree for each 64×64 pixels, the step varies by region, and the error's context model sees the
prediction. A picture is one range-coded stream, whose probabilities go on from those of a reference.
"""
