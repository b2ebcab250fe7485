"""How numba is to optimize the kernels, and to load them.

Left to itself, it optimizes each helper and makes machine code of it, and does both again in every caller. That takes
as long as all the rest of compiling. It also unrolls the short loops over a model's columns, which makes them slower.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys


class _KernelsLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        loop = module.add_metadata([module.add_metadata(["llvm.loop.unroll.runtime.disable"])])
        loop.operands = (loop, *loop.operands)  # LLVM's mark of a loop's options
        for block in (block for function in module.functions for block in function.blocks):
            if isinstance(block.terminator, ir.Branch | ir.ConditionalBranch):
                block.terminator.set_metadata("llvm.loop", loop)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """A helper that is private to the kernel can be inlined, and can lose the arguments that it does not use."""
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
        super()._optimize_final_module()


class _HelpersLibrary(_KernelsLibrary):
    """Is only ever linked into a kernel's."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class KernelCompiler(Compiler):
    library = _KernelsLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperCompiler(KernelCompiler):
    library = _HelpersLibrary

    def compile_extra(self, function: Any) -> Any:
        """Callers look a helper up by its entry point, for which any built-in method of a new object can stand."""
        self.state.flags.no_compile = True
        result = super().compile_extra(function)._replace(entry_point=object().__sizeof__)
        self.state.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


def load_directly(dispatcher: Any) -> None:
    """Spares a cached kernel the import of all numba's compiler, since it needs only the memory management."""
    cache = dispatcher._cache

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    cache.load_overload = load
