"""Tells PyInstaller of the modules that we import by name, and of the machine code."""


def hook_folders() -> list[str]:
    return list(__path__)
