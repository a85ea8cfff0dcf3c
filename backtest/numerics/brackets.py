"""What every kernel does on its way in and on its way out. Neither changes a result.

A step is several kernels with a little Python between them. A thread that finds the GIL taken goes to sleep, and waking
it can cost as much as a whole kernel. So a kernel that has finished waits awake, for a short time, until the thread that
is running Python enters its next one. Only one thread waits so at a time, which bounds the waste where threads outnumber
cores. The flag that they pass is only a hint, and guards no data.
"""

from __future__ import annotations

import ctypes
import platform
from typing import Any

import llvmlite.binding
from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import IRProcessing
from numba.extending import intrinsic

_WORD = llvm.IntType(64)
_X86 = platform.machine().lower() in ("x86_64", "amd64")
#: Looks at the flag before giving up: a few tenths of a millisecond. On x86 each is followed by a pause.
_PATIENCE = 10_000 if _X86 else 400_000

# Cached kernels find the flag by name, as its address differs from run to run. The next word flags a waiter.
_FLAG = "backtest_python_is_busy"
_storage = ctypes.create_string_buffer(256)
llvmlite.binding.add_symbol(_FLAG, ctypes.addressof(_storage) + 128)


def _flag(builder: Any) -> Any:
    """Return a pointer to the two shared words: "a thread is running Python", then "a thread is waiting for it"."""
    pair = llvm.ArrayType(_WORD, 2)
    variable = builder.module.globals.get(_FLAG) or llvm.GlobalVariable(builder.module, pair, _FLAG)
    return builder.bitcast(variable, _WORD.as_pointer())


@intrinsic
def _enter(_context: Any) -> Any:
    """On the way into a kernel: ask for wide vectors, and signal that this thread has left Python."""

    def emit(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        # LLVM uses half of an AVX-512 register unless asked, and llvmlite's own `add` does not know this attribute.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        builder.store_atomic(_WORD(0), _flag(builder), "monotonic", 8)
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic
def _leave(_context: Any) -> Any:
    """On the way out of a kernel: unless another thread is waiting already, spin until Python is free, and claim it."""

    def emit(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        def is_free(word: Any) -> Any:
            return builder.if_then(builder.icmp_signed("==", word, _WORD(0)))

        def take(word: Any) -> Any:
            return is_free(builder.atomic_rmw("xchg", word, _WORD(1), "monotonic"))

        flag = _flag(builder)
        waiter = builder.gep(flag, [_WORD(1)])
        with take(waiter):
            with cgutils.for_range(builder, _WORD(_PATIENCE)) as loop:
                with is_free(builder.load_atomic(flag, "monotonic", 8)), take(flag):
                    loop.do_break()
                if _X86:
                    nothing = llvm.FunctionType(llvm.VoidType(), [])
                    builder.call(cgutils.get_or_insert_function(builder.module, nothing, "llvm.x86.sse2.pause"), [])
            builder.store_atomic(_WORD(0), waiter, "monotonic", 8)
        return context.get_dummy_value()

    return types.none(), emit


def _call(function: Any, block: Any) -> list[Any]:
    """Return the statements of Numba's intermediate form that call `function` with no arguments."""
    name, result = (block.scope.redefine("$bracket", block.loc) for _ in range(2))
    return [
        ir.Assign(ir.Global("bracket", function, block.loc), name, block.loc),
        ir.Assign(ir.Expr.call(name, (), (), block.loc), result, block.loc),
    ]


@register_pass(mutates_CFG=False, analysis_only=False)
class _Bracket(FunctionPass):
    """The compiler pass that puts `_enter` at the top of a kernel, and `_leave` before each of its returns."""

    _name = "backtest_brackets"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        first = blocks[min(blocks)]
        first.body[state.func_ir.arg_count : state.func_ir.arg_count] = _call(_enter, first)
        for block in blocks.values():
            if isinstance(block.terminator, ir.Return):
                block.body[-1:-1] = _call(_leave, block)
        return True


class Bracketed(CompilerBase):
    """Numba's usual compiler, with the two calls added."""

    def define_pipelines(self) -> list[Any]:
        """Return the nopython pipeline, with the calls added before types are inferred."""
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Bracket, IRProcessing)
        passes.finalize()
        return [passes]
