"""The exact codes' family of the mutation run."""


def exact_cases():
    from tests.mutate import damaged_lot, read_headers, read_partly, read_whole
    from tools.release.exact_recipes import recipes

    files = [make() for make in recipes().values()]
    return [(damaged_lot, data, read) for data in files for read in (read_whole, read_partly, read_headers)]
