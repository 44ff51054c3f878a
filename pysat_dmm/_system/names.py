"""Which system this is."""

import os
import sys

POSIX = os.name == "posix"
LINUX = sys.platform == "linux"
MACOS = sys.platform == "darwin"
