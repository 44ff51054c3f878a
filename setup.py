"""Compiles the kernels into the package as it is built. The rest is in pyproject.toml."""

import os
import subprocess
import sys
import sysconfig

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

RELEASE = os.environ.get("PYSAT_DMM_RELEASE") == "1"


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        root = os.path.dirname(os.path.abspath(__file__)) if self.editable_mode else self.build_lib
        command = [sys.executable, "-B", "-m", "pysat_dmm._native"]
        if RELEASE:
            command.append("--release")
        # A release must be whole. Any other build can leave the compiling to its first run.
        if subprocess.run(command, cwd=root, env=_importing_from(root), check=RELEASE).returncode:
            self.warn("the kernels were not compiled, so the first run will compile them")


class PlatformWheel(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        """Return the wheel's tag. The code needs no library, and the stable ABI if there is one."""
        python, abi, platform = super().get_tag()
        if not sysconfig.get_config_var("Py_GIL_DISABLED"):
            python, abi = "cp311", "abi3"
        return python, abi, platform.replace("linux", "manylinux_2_17") if RELEASE else platform


class WithMachineCode(Distribution):
    def has_ext_modules(self) -> bool:
        return True


def _importing_from(root: str) -> dict[str, str]:
    """Return an environment with `root` before PYTHONPATH, where pip puts a build's packages."""
    path = [os.path.abspath(root), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(path)}


setup(
    cmdclass={"build_py": BuildWithKernels, "bdist_wheel": PlatformWheel},
    distclass=WithMachineCode,
)
