"""Builds the library: `python -m pysat_dmm._embedding FOLDER`."""

import sys

if __name__ == "__main__":
    if not sys.flags.safe_path:
        del sys.path[0]  # the current folder, which may hold any file

    import argparse

    from pysat_dmm import _system

    parser = argparse.ArgumentParser("python -m pysat_dmm._embedding")
    parser.add_argument("folder", nargs="?", default=".", help="where libipasirdmm is to go")
    folder = parser.parse_args().folder
    if not _system.POSIX:
        sys.exit("the C library needs Linux or macOS; on Windows, use pysat_dmm.ipasir from Python")

    from pysat_dmm._embedding.build import build

    print(build(folder))
