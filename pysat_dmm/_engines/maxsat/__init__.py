"""The engines that optimise. Each has a module of its name, which holds a class `Engine`."""
