"""From a module's kernels to an object file for each target.

numba only translates, to LLVM's language. The result is optimised here, once for each target,
where numba would do so for this processor, and again at each level of inlining.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba

from pysat_dmm._native import loader
from pysat_dmm._native.compiler.entry import entry, numba_type
from pysat_dmm._native.jobs import CompileError
from pysat_dmm._native.kernels import Unit
from pysat_dmm._native.signature import signature
from pysat_dmm._native.source import Piece
from pysat_dmm._native.targets import Target

_OPTIONS = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

# LLVM has no portable name for this instruction, and does not recognise its arithmetic.
_ROUNDED_PRODUCT = """
define linkonce_odr <16 x i16> @rounded_product(<16 x i16> %a, <16 x i16> %b) alwaysinline {{
    {}
    ret <16 x i16> %product
}}
declare <16 x i16> @llvm.x86.avx2.pmul.hr.sw(<16 x i16>, <16 x i16>)
"""
_WITH_AVX2 = "%product = call <16 x i16> @llvm.x86.avx2.pmul.hr.sw(<16 x i16> %a, <16 x i16> %b)"
_PORTABLE = f"""
    %wide_a = sext <16 x i16> %a to <16 x i32>
    %wide_b = sext <16 x i16> %b to <16 x i32>
    %exact = mul <16 x i32> %wide_a, %wide_b
    %rounded = add <16 x i32> %exact, <{", ".join(["i32 16384"] * 16)}>
    %shifted = ashr <16 x i32> %rounded, <{", ".join(["i32 15"] * 16)}>
    %product = trunc <16 x i32> %shifted to <16 x i16>
"""


def type_of(value: Any) -> Any:
    if isinstance(value, Piece):
        return numba.typeof(_dispatcher(value))
    numba.core.registry.cpu_target.typing_context.refresh()
    return numba.core.registry.cpu_target.typing_context.resolve_value_type(value)


def object_files(unit: Unit, targets: Sequence[Target]) -> Iterator[bytes]:
    module = _translated(unit)
    for target in targets:
        yield _generated(module.clone(), target)


@cache
def _dispatcher(piece: Piece) -> Any:
    if not piece.is_entry:
        return numba.njit(forceinline=True, **_OPTIONS)(piece.function)
    arguments, result = signature(piece.function)
    declared = numba_type(result)(*map(numba_type, arguments.fields.values()))
    return numba.njit(declared, **_OPTIONS)(piece.function)


def _translated(unit: Unit) -> Any:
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


def _generated(module: Any, target: Target) -> bytes:
    if module.triple.startswith("x86_64") and module.triple.endswith("windows-msvc"):
        module.triple += "-elf"  # for our own loader; the calling convention stays
        module.data_layout = module.data_layout.replace("m:w", "m:e")
    machine = llvm.Target.from_triple(module.triple).create_target_machine(
        cpu=target.cpu, features=target.features, opt=3, reloc="pic", codemodel="small"
    )
    body = _WITH_AVX2 if "AVX2" in target.needs else _PORTABLE
    instruction = llvm.parse_assembly(_ROUNDED_PRODUCT.format(body))
    instruction.triple, instruction.data_layout = module.triple, module.data_layout
    module.link_in(instruction)
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    _refuse_strangers(module)
    code: bytes = machine.emit_object(module)
    if loader.is_linked_here(code):  # it also finds the calls that only code generation adds
        loader.load(code)
    return code


def _refuse_strangers(module: Any) -> None:
    values = [*module.functions, *module.global_variables]
    outside = {x.name for x in values if x.is_declaration and not x.name.startswith("llvm.")}
    outside |= {x.name for x in values if x.name.startswith("numba.dynamic.globals")}
    if strangers := sorted(outside - loader.IMPORTS - loader.OF_SOME_SYSTEMS):
        raise CompileError(f"a kernel may not call {', '.join(strangers)}")
