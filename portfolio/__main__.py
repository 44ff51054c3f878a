import os
import sys

if __name__ == "__main__":
    # `python -m` puts the current folder first, and a folder of downloads may hold any file.
    _home = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    if not sys.flags.safe_path and sys.path[0] != _home:
        del sys.path[0]

    from ._cli.solve import run

    run()
