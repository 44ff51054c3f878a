"""Builds the library: `python -m pysat_dmm._embedding FOLDER`."""

import os
import shutil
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

# An embedded Python knows nothing of the environment that built it, and cffi imports its back end
# before any Python code of ours runs. So this takes the place of cffi's call of Py_InitializeEx.
_INITIALIZE = """
#include <stdint.h>
void ipasirdmm_initialize(int signals) {{
    PyConfig config;
    PyConfig_InitIsolatedConfig(&config);
    config.isolated = 0;
    config.use_environment = config.user_site_directory = 1;
    PyStatus status = PyConfig_SetBytesString(&config, &config.program_name, "{python}");
    if (!PyStatus_Exception(status)) status = Py_InitializeFromConfig(&config);
    if (PyStatus_Exception(status)) Py_ExitStatusException(status);
    PyConfig_Clear(&config);
    if (!PyImport_ImportModule("_cffi_backend")) Py_FatalError("the environment has no cffi");
}}
"""

# If Python cannot start, cffi makes every function return 0, which could be taken for an answer.
_START = """
import os, sys, traceback
try:
    sys.path.append({package!r})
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
    python = "".join(f"\\{byte:03o}" for byte in os.fsencode(sys.executable))
    libraries = sysconfig.get_config_var("LIBDIR")
    builder = cffi.FFI()
    builder.embedding_api(_DECLARATIONS)
    builder.set_source(
        "_ipasirdmm",
        _INITIALIZE.format(python=python),
        define_macros=[("Py_InitializeEx", "ipasirdmm_initialize")],
        library_dirs=[libraries],
        runtime_library_dirs=[libraries],
    )
    builder.embedding_init_code(_START.format(package=str(Path(__file__).resolve().parents[2])))
    os.makedirs(folder, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        built = builder.compile(scratch, target="libipasirdmm.*")
        return Path(shutil.move(built, folder / os.path.basename(built)))


if __name__ == "__main__":
    print(build(Path(sys.argv[1] if len(sys.argv) > 1 else ".")))
