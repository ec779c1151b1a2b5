"""A shorter way through the compiler, for kernels that only other compiled code calls.

numba optimises each function and turns it into machine code, together with everything that it
calls. A kernel five calls deep would thus be optimised six times, and only the last would ever run.
With a numba that lacks a private name used here, a kernel takes the usual way.
"""

from contextlib import suppress
from typing import Any

from llvmlite import ir
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_LOOP_HINTS = (
    ("llvm.loop.unroll.runtime.disable",),
    ("llvm.loop.vectorize.width", ir.IntType(32)(1)),
    ("llvm.loop.interleave.count", ir.IntType(32)(1)),
)


class _ForLinkingOnly(JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: ir.Module) -> None:
        """Leave loops of unknown length as they are written.

        A kernel's loops are short. Unrolled, they take longer to compile and longer to run.
        """
        hints = [
            module.add_metadata([ir.MetaDataString(module, name), *values])
            for name, *values in _LOOP_HINTS
        ]
        for block in (block for function in module.functions for block in function.blocks):
            if isinstance(block.terminator, ir.Branch | ir.ConditionalBranch):
                # A loop is known by a node that refers to itself. Other branches ignore theirs.
                loop = ir.MDValue(module, hints, name=str(len(module.metadata)))
                loop.operands = (loop, *hints)
                block.terminator.set_metadata("llvm.loop", loop)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """Keep a copy for the callers to link in, and have no machine code made of this one."""
        if not {"_final_module", "_shared_module"} <= vars(self).keys():
            super()._optimize_final_module()
            return
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = Linkage.available_externally


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        with suppress(AttributeError, TypeError):
            codegen = self.state.targetctx.codegen()
            self.state.library = _ForLinkingOnly(codegen, function.__qualname__)
        return super().compile_extra(function)
