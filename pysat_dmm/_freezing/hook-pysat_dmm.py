"""What PyInstaller must add to a program that uses us, and what it can leave out."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

_UNUSED = (
    "._embedding",
    "._freezing",
    "._startup",
    ".compiler",
    ".cuda",
    ".dask",
    "._cli",
    ".__main__",
)

hiddenimports = [
    name
    for package in ("pysat_dmm", "portfolio")
    for name in collect_submodules(package, lambda name: not any(x in name for x in _UNUSED))
]
datas = collect_data_files("pysat_dmm", subdir="_native/objects")
excludedimports = ["numba", "distributed"]
