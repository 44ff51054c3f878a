"""Builds the library: `python -m pysat_dmm._embedding FOLDER`."""

import os
import shutil
import site
import sys
import sysconfig
import tempfile
from pathlib import Path

import cffi

_DECLARATIONS = """
const char *ipasir_signature(void);
void *ipasir_init(void);
void ipasir_release(void *);
void ipasir_add(void *, int32_t);
void ipasir_assume(void *, int32_t);
int ipasir_solve(void *);
int32_t ipasir_val(void *, int32_t);
int ipasir_failed(void *, int32_t);
void ipasir_set_terminate(void *, void *, int (*)(void *));
void ipasir_set_learn(void *, void *, int, void (*)(void *, int32_t *));
"""

# An embedded Python knows nothing of the environment that built it. If it cannot start, cffi
# would make every function return 0, which a client could take for an answer.
_START = """
import os, site, sys, traceback
try:
    for folder in {folders!r}:
        site.addsitedir(folder)
    sys.path.sort(key=lambda folder: folder not in {folders!r})
    from _ipasirdmm import ffi
    from pysat_dmm._embedding.exports import attach
    attach(ffi)
except BaseException:
    traceback.print_exc()
    os.abort()
"""


def build(folder: Path) -> Path:
    if not sysconfig.get_config_var("Py_ENABLE_SHARED") and not list(
        Path(sysconfig.get_config_var("LIBDIR")).glob("libpython3*.so*")
    ):
        raise SystemExit("this Python has no shared libpython, so it cannot be embedded")
    folders = [*site.getsitepackages(), str(Path(__file__).resolve().parents[2])]
    libraries = sysconfig.get_config_var("LIBDIR")
    builder = cffi.FFI()
    builder.embedding_api(_DECLARATIONS)
    builder.set_source(
        "_ipasirdmm",
        "#include <stdint.h>",
        library_dirs=[libraries],
        runtime_library_dirs=[libraries],
    )
    builder.embedding_init_code(_START.format(folders=folders))
    os.makedirs(folder, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        built = builder.compile(scratch, target="libipasirdmm.*")
        return Path(shutil.move(built, folder / os.path.basename(built)))


if __name__ == "__main__":
    print(build(Path(sys.argv[1] if len(sys.argv) > 1 else ".")))
