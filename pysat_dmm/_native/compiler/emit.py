"""Turns a module's kernels into an object file for each target.

numba only translates, to LLVM's language. The result is optimised here, once for each target,
where numba would do so for this processor, and again at each level of inlining.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir

from pysat_dmm._native import loader
from pysat_dmm._native.compiler.entry import entry, numba_type
from pysat_dmm._native.compiler.operations import intrinsic_of
from pysat_dmm._native.jobs import CompileError
from pysat_dmm._native.kernels import Unit
from pysat_dmm._native.signature import signature
from pysat_dmm._native.source import KernelFunction, Operation
from pysat_dmm._native.targets import Target

_OPTIONS = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

# LLVM has no portable name for the rounded product, and does not recognise its arithmetic.
_PRODUCT_INSTRUCTIONS = {16: ("AVX2", "avx2.pmul.hr.sw"), 32: ("AVX512BW", "avx512.pmul.hr.sw.512")}
_PORTABLE_PRODUCT = """
    %wide_a = sext <{0} x i16> %a to <{0} x i32>
    %wide_b = sext <{0} x i16> %b to <{0} x i32>
    %exact = mul <{0} x i32> %wide_a, %wide_b
    %rounded = add <{0} x i32> %exact, {1}
    %shifted = ashr <{0} x i32> %rounded, {2}
    %product = trunc <{0} x i32> %shifted to <{0} x i16>
"""

# numba also links a copy of the code, before these are defined. That copy never runs.
for _name in ("rounded_product.v16i16", "rounded_product.v32i16", "twins_pay"):
    llvm.add_symbol(_name, 1)


def type_of(piece: KernelFunction) -> Any:
    """Return the type under which numba calls a piece."""
    if not isinstance(piece, Operation):
        return numba.typeof(_dispatcher(piece))
    intrinsic = intrinsic_of(piece.function)
    numba.core.registry.cpu_target.typing_context.refresh()
    return numba.core.registry.cpu_target.typing_context.resolve_value_type(intrinsic)


def object_files(unit: Unit, targets: Sequence[Target]) -> Iterator[bytes]:
    """Yield the unit's machine code for each target."""
    module = _translated(unit)
    for target in targets:
        yield _object_file(module.clone(), target)


@cache
def _dispatcher(piece: KernelFunction) -> Any:
    if not piece.is_entry:
        return numba.njit(forceinline=True, **_OPTIONS)(piece.function)
    arguments, result = signature(piece.function)
    declared = numba_type(result)(*map(numba_type, arguments.fields.values()))
    return numba.njit(declared, **_OPTIONS)(piece.function)


def _translated(unit: Unit) -> Any:
    """Return one LLVM module, which exports an entry for each kernel and nothing else."""
    entries = []
    for kernel in unit.kernels:
        (compiled,) = _dispatcher(kernel).overloads.values()
        name, symbol = kernel.function.__name__, kernel.symbol
        text = str(entry(symbol, name, *signature(kernel.function), compiled))
        entries.append((llvm.parse_assembly(text), compiled.library))
    module = llvm.parse_assembly("")
    module.triple, module.data_layout = entries[0][0].triple, entries[0][0].data_layout
    for wrapper, library in entries:
        wrapper.link_in(library._get_module_for_linking(), preserve=True)
        module.link_in(wrapper)
    symbols = {kernel.symbol for kernel in unit.kernels}
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in symbols:
            value.linkage = "internal"
    module.verify()
    return module


def _object_file(module: Any, target: Target) -> bytes:
    if module.triple.startswith("x86_64") and module.triple.endswith("windows-msvc"):
        module.triple += "-elf"  # for our own loader; the calling convention stays
        module.data_layout = module.data_layout.replace("m:w", "m:e")
    machine = llvm.Target.from_triple(module.triple).create_target_machine(
        cpu=target.cpu, opt=3, reloc="pic", codemodel="small"
    )
    own = llvm.parse_assembly("\n".join(_own_functions(target)))
    own.triple, own.data_layout = module.triple, module.data_layout
    module.link_in(own)
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    _refuse_unknown_imports(module)
    code: bytes = machine.emit_object(module)
    if loader.is_linked_here(code):  # it also finds the calls that only code generation adds
        loader.load(code)
    return code


def _own_functions(target: Target) -> Iterator[str]:
    """Yield the definitions of the functions that shorts.py leaves to the target."""
    has_twins = int("AVX512BW" in target.needs)
    yield f"define linkonce_odr i1 @twins_pay() alwaysinline {{ ret i1 {has_twins} }}"
    for count, (feature, instruction) in _PRODUCT_INSTRUCTIONS.items():
        kind = f"<{count} x i16>"
        if feature in target.needs:
            yield f"declare {kind} @llvm.x86.{instruction}({kind}, {kind})"
            body = f"%product = call {kind} @llvm.x86.{instruction}({kind} %a, {kind} %b)"
        else:
            ints = ir.VectorType(ir.IntType(32), count)
            half, shift = ints(2**14).get_reference(), ints(15).get_reference()
            body = _PORTABLE_PRODUCT.format(count, half, shift)
        yield f"define linkonce_odr {kind} @rounded_product.v{count}i16({kind} %a, {kind} %b)"
        yield f"alwaysinline {{ {body} ret {kind} %product }}"


def _refuse_unknown_imports(module: Any) -> None:
    values = [*module.functions, *module.global_variables]
    outside = {x.name for x in values if x.is_declaration and not x.name.startswith("llvm.")}
    outside |= {x.name for x in values if x.name.startswith("numba.dynamic.globals")}
    if unknown := sorted(outside - loader.IMPORTS - loader.OF_SOME_SYSTEMS):
        raise CompileError(f"a kernel may not call {', '.join(unknown)}")
