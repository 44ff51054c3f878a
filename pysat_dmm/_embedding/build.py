"""Compiles the C library for the environment that runs this."""

import os
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

import cffi

from pysat_dmm import _system

_DECLARATIONS = """
const char *ipasir_signature(void);
void *ipasir_init(void);
void ipasirdmm_release(void *);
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
#include <dlfcn.h>
#include <signal.h>
#include <stdint.h>

static void reopen(void *symbol, int flags) {{
    Dl_info library;
    if (dladdr(symbol, &library)) dlopen(library.dli_fname, RTLD_NOW | RTLD_NOLOAD | flags);
}}

/* A static destructor may call this after a client that runs Python itself has shut that down. */
void ipasirdmm_release(void *);
__attribute__((visibility("default"))) void ipasir_release(void *solver) {{
    if (solver && Py_IsInitialized()) ipasirdmm_release(solver);
}}

void ipasirdmm_initialize(int signals) {{
    PyConfig config;
    /* Python is told to leave signals alone, but its module for them takes a default SIGINT when
       it is first imported. So that happens here, where the client's handler can be put back. */
    sigset_t interrupt, blocked;
    struct sigaction handler;
    sigemptyset(&interrupt);
    sigaddset(&interrupt, SIGINT);
    pthread_sigmask(SIG_BLOCK, &interrupt, &blocked);
    sigaction(SIGINT, NULL, &handler);
    /* Extension modules look for Python among the global symbols, and RTLD_LOCAL hides it. */
    reopen((void *)Py_InitializeFromConfig, RTLD_GLOBAL | RTLD_NODELETE);
    /* Python cannot start twice, and it points into this library, so dlclose must leave that. */
    reopen((void *)reopen, RTLD_NODELETE);
    PyConfig_InitIsolatedConfig(&config);
    config.isolated = 0;
    config.use_environment = config.user_site_directory = 1;
    PyStatus status = PyConfig_SetBytesString(&config, &config.program_name, "{python}");
    if (!PyStatus_Exception(status)) status = Py_InitializeFromConfig(&config);
    if (PyStatus_Exception(status)) Py_ExitStatusException(status);
    PyConfig_Clear(&config);
    if (!PyImport_ImportModule("_cffi_backend")) Py_FatalError("the environment has no cffi");
    if (!PyImport_ImportModule("_signal")) Py_FatalError("this Python has no _signal");
    sigaction(SIGINT, &handler, NULL);
    pthread_sigmask(SIG_SETMASK, &blocked, NULL);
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


def libpython_folder(variables: dict[str, Any], prefix: str) -> str:
    """Return the folder of a shared libpython. `prefix` serves a Python that has been moved."""
    name = f"libpython{variables['LDVERSION']}"
    folders = [variables.get("LIBDIR"), variables.get("LIBPL"), os.path.join(prefix, "lib")]
    for folder in filter(None, folders):
        if any(Path(folder, name + suffix).exists() for suffix in (".so", ".dylib")):
            return str(folder)
    raise SystemExit(f"this Python has no shared {name}, so it cannot be embedded")


def build(folder: str) -> Path:
    """Compile the library into this folder, and return its path."""
    libraries = libpython_folder(sysconfig.get_config_vars(), sys.base_prefix)
    python = "".join(f"\\{byte:03o}" for byte in os.fsencode(sys.executable))  # as C escapes
    builder = cffi.FFI()
    builder.embedding_api(_DECLARATIONS)
    builder.set_source(
        "_ipasirdmm",
        _INITIALIZE.format(python=python),
        define_macros=[("Py_InitializeEx", "ipasirdmm_initialize")],
        libraries=["dl"] if _system.LINUX else [],
        extra_link_args=["-Wl,-install_name,@rpath/libipasirdmm.dylib"] if _system.MACOS else [],
        library_dirs=[libraries],
        runtime_library_dirs=[libraries],
    )
    builder.embedding_init_code(_START.format(package=str(Path(__file__).resolve().parents[2])))
    os.makedirs(folder, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        built = builder.compile(scratch, target="libipasirdmm.*")
        return Path(shutil.move(built, Path(folder, os.path.basename(built))))
