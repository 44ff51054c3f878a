"""Which system this is."""

import os
import sys

POSIX, LINUX, MACOS = os.name == "posix", sys.platform == "linux", sys.platform == "darwin"
