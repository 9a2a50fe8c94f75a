"""Work on files and folders: which output each input gets, one file's job, and the processes that share the jobs.

for result in codec.batch.encode("photos", "coded", quality=70):
    result.source, result.status, result.output_bytes
"""

from codec.batch.folders import Result, decode, encode

__all__ = ["Result", "decode", "encode"]
