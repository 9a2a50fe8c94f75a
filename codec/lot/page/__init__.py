"""Screenshots and other pages with loss. This sits above the kinds of file, because it uses two of them.

Text and flat areas lose some colours, and then take the exact screen code, so they do not ring. Photographs leave
*holes* in that layer. They are gathered in the *inset*, a lapped still picture inside the file.

    data = search.smallest_file(picture, Target(quality=75), "balanced", threads=1)
"""
