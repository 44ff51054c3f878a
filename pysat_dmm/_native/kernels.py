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
from pysat_dmm._native.source import Piece, bytecode_key_of, key_of, outline_of
from pysat_dmm._system.stopping import leave_if_abandoned

Function = TypeVar("Function", bound=Callable[..., Any])

_RESULTS: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
_POLL = 0.02  # seconds


def compiled(function: Function) -> Function:
    """A kernel that Python can call, with positional arguments. It runs without the GIL."""
    return cast(Function, Kernel(function))


def inlined(function: Function) -> Function:
    """A piece of a kernel that must leave no call behind."""
    return cast(Function, Piece(function))


def ready(*modules: ModuleType | str) -> bool:
    """Whether the kernels of these modules, and of the modules they use, can be called at once.

    It never waits: code that is missing starts to compile. If that fails it raises CompileError.
    """
    names = (module if isinstance(module, str) else module.__name__ for module in modules)
    return all(unit.ready() for name in names for unit in _units_under(name))


def interpreted(module: ModuleType) -> Any:
    """The module with its kernels as plain Python, for one that uses no vectors.

    Give them memoryviews for arrays: those give Python's integers, which do not overflow.
    """
    plain = ModuleType(module.__name__)
    for name, value in vars(module).items():
        if isinstance(value, Piece):
            value = FunctionType(value.function.__code__, vars(plain))
        setattr(plain, name, value)
    return plain


@cache
def _units_under(name: str) -> list["Unit"]:
    ours, found = (name.partition(".")[0], __name__.partition(".")[0]), [name]
    for each in found:
        for value in [*vars(import_module(each)).values()]:
            if isinstance(value, ModuleType | FunctionType | type | Piece):
                home = value.__name__ if isinstance(value, ModuleType) else value.__module__
                inside = home.partition(".")[0] in ours and home not in found
                if inside and not hasattr(sys.modules.get(home), "__path__"):
                    found.append(home)
    return [Unit.of[each] for each in found if each in Unit.of]


class Kernel(Piece):
    is_entry = True

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        unit = Unit.of.get(function.__module__)
        if unit is None or unit.module is not function.__globals__:
            unit = Unit.of[function.__module__] = Unit(function.__globals__)
        self.symbol = f"{function.__name__}_{len(unit.kernels)}"
        self._unit, self._entry = unit, self._first_call
        unit.kernels.append(self)

    def __call__(self, *arguments: Any) -> Any:
        leave_if_abandoned()
        return self._entry(arguments)

    def link(self, address: int) -> None:
        result = self.function.__annotations__.get("return")
        kind = next((c for x, c in _RESULTS.items() if result in (x, x.__name__)), None)
        self._entry = ctypes.PYFUNCTYPE(kind, ctypes.py_object)(address)

    def _first_call(self, arguments: tuple[Any, ...]) -> Any:
        if self._unit.loaded and self._entry == self._first_call:
            raise TypeError(f"{self.symbol} was defined after its module's kernels were loaded")
        while not self._unit.ready():
            _system.sleep(_POLL)
        return self._entry(arguments)


class Unit:
    """The kernels of one module, which share an object file."""

    of: ClassVar[dict[str, "Unit"]] = {}
    may_compile = True  # not in the compiler's own process, which would wait for itself
    _lock = _system.RLock()

    def __init__(self, module: dict[str, Any]) -> None:
        self.module, self.name = module, name_of(module)
        self.kernels: list[Kernel] = []
        self.loaded = False
        self._key = ""
        self._job: Job | None = None

    @property
    def key(self) -> str:
        self._key = self._key or key_of(self.kernels) or self._key_without_source()
        return self._key

    @property
    def key_file(self) -> str:
        """The installation keeps the key under this name, which can be had without the source."""
        return f"{self.name}-{outline_of(self.kernels)}.key"

    def file_name(self, target: targets.Target) -> str:
        return f"{self.name}-{target.name}-{self.key}.o"

    def find(self) -> bytes | None:
        """Code that is fresh, and the best that this processor can run."""
        for target in targets.runnable():
            for folder in (folders.INSTALLED, *folders.caches()):
                if code := folders.read(folder, self.file_name(target)):
                    return code
        return None

    def ready(self) -> bool:
        if self.loaded or self._is_being_imported():
            return self.loaded
        with Unit._lock:
            # Asked first: once the process has ended, all that it wrote can be found.
            ended = self._job is not None and not self._job.is_running()
            if not self.loaded and (code := self.find()):
                try:
                    address_of = loader.load(code)
                except OSError as error:
                    if error.errno is None:  # a signal handler's TimeoutError
                        raise
                    cause = error.strerror
                    raise CompileError(f"cannot load the kernels of {self.name}: {cause}") from None
                for kernel in self.kernels:
                    kernel.link(address_of(kernel.symbol))
                self.loaded, self._job = True, None
            elif self._job and ended:
                cause = self._job.output.strip() or (
                    "the compiler was ended, or the source has changed since it was imported"
                )
                raise CompileError(f"cannot compile the kernels of {self.name}: {cause}")
            elif not self.loaded and self._job is None:
                self._compile()
        return self.loaded

    def _key_without_source(self) -> str:
        installed = folders.read(folders.INSTALLED, self.key_file)
        return installed.decode() if installed else bytecode_key_of(self.kernels)

    def _is_being_imported(self) -> bool:
        """By another thread, so that some of its kernels may be still to come."""
        if not getattr(self.module.get("__spec__"), "_initializing", False):
            return False
        frame: Any = sys._getframe()
        while frame := frame.f_back:
            if frame.f_globals is self.module and frame.f_code.co_name == "<module>":
                raise CompileError(f"{self.name} calls a kernel while it is being imported")
        return True

    def _compile(self) -> None:
        """Other modules that are imported will be wanted next, and numba is slow to start."""
        if not Unit.may_compile:
            raise CompileError(f"a kernel of {self.name} is called by an import")
        others = [x for x in [*Unit.of.values()] if x is not self and not (x.loaded or x._job)]
        units = [self, *(x for x in others if x._lacks_code())]
        job = Job([unit.module for unit in units], targets.runnable()[0].name)
        for unit in units:
            unit._job = job

    def _lacks_code(self) -> bool:
        try:
            return not self._is_being_imported() and not self.find()
        except (CompileError, TypeError):  # its own first call will report that
            return False

    @staticmethod
    def after_fork() -> None:
        """The lock's holder is gone, and what the compiler says is for the parent."""
        Unit._lock = _system.RLock()
        for unit in Unit.of.values():
            if unit._job:
                unit._job.abandon()
            unit._job = None


_system.at_fork(after_in_child=Unit.after_fork)
