"""Builds the library: `python -m pysat_dmm._embedding FOLDER`."""

import sys

if __name__ == "__main__":
    if not sys.flags.safe_path:
        del sys.path[0]  # the current folder, which may hold any file

    from pysat_dmm import _system

    if not _system.POSIX:
        sys.exit("the C library needs Linux or macOS; on Windows, use pysat_dmm.ipasir from Python")

    from pysat_dmm._embedding.build import build

    print(build(sys.argv[1] if len(sys.argv) > 1 else "."))
