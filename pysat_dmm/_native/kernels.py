"""The decorators that mark kernels, and how a call finds its machine code."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any, ClassVar, TypeVar, cast

from pysat_dmm import _system
from pysat_dmm._native import folders, loader, targets
from pysat_dmm._native.jobs import CompileError, Job, name_of
from pysat_dmm._native.source import KernelFunction, bytecode_key_of, key_of, outline_of
from pysat_dmm._system.handlers import pass_on, suppress
from pysat_dmm._system.stopping import leave_if_abandoned

Function = TypeVar("Function", bound=Callable[..., Any])

_RESULTS: dict[str, Any] = {"int": ctypes.c_int64, "float": ctypes.c_double, "bool": ctypes.c_bool}
_DEFINITIONS = FunctionType, type, KernelFunction
_POLL = 0.02  # seconds


def compiled(function: Function) -> Function:
    """Mark a kernel that Python can call, with positional arguments. It runs without the GIL."""
    return cast(Function, Kernel(function))


def inlined(function: Function) -> Function:
    """Mark a piece of a kernel, which must leave no call behind."""
    return cast(Function, KernelFunction(function))


def ready(*modules: ModuleType | str) -> bool:
    """Return whether the kernels of these modules, and of those they use, can be called at once.

    It never waits: code that is missing starts to compile. If that fails it raises CompileError.
    """
    names = (module if isinstance(module, str) else module.__name__ for module in modules)
    return all(unit.ready() for name in names for unit in _units_under(name))


def interpreted(module: ModuleType) -> Any:
    """Return a copy of a module that uses no vectors, with its kernels as plain Python.

    Give them memoryviews for arrays: those give Python's integers, which do not overflow.
    """
    plain = ModuleType(module.__name__)
    for name, value in vars(module).items():
        if isinstance(value, KernelFunction):
            value = FunctionType(value.function.__code__, vars(plain))
        setattr(plain, name, value)
    return plain


@cache
def _units_under(name: str) -> list["Unit"]:
    """Return the units of this module, and of all that it reaches in its package and in ours."""
    packages = name.partition(".")[0], __name__.partition(".")[0]
    found = [name]
    for module in found:
        for home in dict.fromkeys(map(_home, list(vars(import_module(module)).values()))):
            is_new = home.partition(".")[0] in packages and home not in found
            if is_new and not hasattr(sys.modules.get(home), "__path__"):
                found.append(home)
    return [Unit.of[module] for module in found if module in Unit.of]


def _home(value: object) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    return value.__module__ if isinstance(value, _DEFINITIONS) else ""


class Kernel(KernelFunction):
    """A function that Python calls in machine code. The first call waits until that is there."""

    is_entry = True

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        unit = Unit.of.get(function.__module__)
        if unit is None or unit.module is not function.__globals__:
            unit = Unit.of[function.__module__] = Unit(function.__globals__)
        self.symbol = f"{function.__name__}_{len(unit.kernels)}"
        self._unit = unit
        self._entry = self._first_call
        unit.kernels.append(self)

    def __call__(self, *arguments: Any) -> Any:
        leave_if_abandoned()
        return self._entry(arguments)

    def link(self, address: int) -> None:
        hint = self.function.__annotations__.get("return")  # a type, or its name
        result = _RESULTS.get(getattr(hint, "__name__", hint))
        self._entry = ctypes.PYFUNCTYPE(result, ctypes.py_object)(address)

    def _first_call(self, arguments: tuple[Any, ...]) -> Any:
        if self._unit.loaded and self._entry == self._first_call:
            raise TypeError(f"{self.symbol} was defined after its module's kernels were loaded")
        while not self._unit.ready():
            _system.sleep(_POLL)
        return self._entry(arguments)


class Unit:
    """The kernels of one module, which lie in one object file."""

    of: ClassVar[dict[str, "Unit"]] = {}  # by the module's `__name__`
    may_compile = True  # not in the compiler's own process, which would wait for itself
    _lock = _system.RLock()

    def __init__(self, module: dict[str, Any]) -> None:
        self.module = module  # its globals
        self.name = name_of(module)
        self.kernels: list[Kernel] = []
        self.loaded = False
        self._key = ""
        self._job: Job | None = None

    @property
    def key(self) -> str:
        if not self._key:
            self._key = key_of(self.kernels) or self._key_without_source()
        return self._key

    @property
    def key_file(self) -> str:
        """Return where the installation keeps the key. The name can be had without the source."""
        return f"{self.name}-{outline_of(self.kernels)}.key"

    def file_name(self, target: targets.Target) -> str:
        return f"{self.name}-{target.name}-{self.key}.o"

    def find(self) -> bytes | None:
        """Return the best code that is fresh and that this processor can run, if there is any."""
        for target in targets.runnable():
            if code := folders.find(self.file_name(target)):
                return code
        return None

    def ready(self) -> bool:
        """Load the code or start to compile it, and return whether it is loaded."""
        if self.loaded or self._is_being_imported():
            return self.loaded
        with Unit._lock:
            if self.loaded:
                return True
            # Asked first: once the process has ended, all that it wrote can be found.
            has_ended = self._job is not None and not self._job.is_running()
            if code := self.find():
                self._load(code)
            elif self._job is None:
                self._compile()
            elif has_ended:
                raise CompileError(f"cannot compile the kernels of {self.name}: {self._job.cause}")
        return self.loaded

    def _load(self, code: bytes) -> None:
        try:
            address_of = loader.load(code)
        except OSError as error:
            pass_on(error)
            cause = error.strerror
            raise CompileError(f"cannot load the kernels of {self.name}: {cause}") from None
        for kernel in self.kernels:
            kernel.link(address_of(kernel.symbol))
        self.loaded = True
        self._job = None

    def _key_without_source(self) -> str:
        installed = folders.read(folders.INSTALLED, self.key_file)
        return installed.decode() if installed else bytecode_key_of(self.kernels)

    def _is_being_imported(self) -> bool:
        """Return whether another thread is importing it, so that more kernels may be to come."""
        if not getattr(self.module.get("__spec__"), "_initializing", False):
            return False
        frame = sys._getframe().f_back
        while frame:
            if frame.f_globals is self.module and frame.f_code.co_name == "<module>":
                raise CompileError(f"{self.name} calls a kernel while it is being imported")
            frame = frame.f_back
        return True

    def _compile(self) -> None:
        """Start a job for every imported unit that lacks code, since numba is slow to start."""
        if not Unit.may_compile:
            raise CompileError(f"a kernel of {self.name} is called by an import")
        others = [unit for unit in list(Unit.of.values()) if unit is not self and unit._needs_job()]
        job = Job([unit.module for unit in (self, *others)], targets.runnable()[0].name)
        for unit in (self, *others):
            unit._job = job

    def _needs_job(self) -> bool:
        with suppress(CompileError, TypeError):  # its own first call will report that
            return not (self.loaded or self._job or self._is_being_imported() or self.find())
        return False

    @staticmethod
    def after_fork() -> None:
        """Start afresh: the lock's holder is gone, and what the compiler says is for the parent."""
        Unit._lock = _system.RLock()
        for unit in Unit.of.values():
            if unit._job:
                unit._job.abandon()
            unit._job = None


_system.at_fork(after_in_child=Unit.after_fork)
