"""From Python to LLVM code, once for each kernel and only for the case at hand.

This builds on private parts of Numba. If they change, `backend` does without this file.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from typing import Any

from numba import types
from numba.core import compiler, ir, ir_utils, registry
from numba.core import typed_passes as typed
from numba.core import untyped_passes as untyped
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from meco_cvx.fast.compiler.linking import EntryCode, KernelCode
from meco_cvx.fast.compiler.terms import OPTIONS, Case, Kernel

_TARGET = registry.cpu_target

_case: ContextVar[Case] = ContextVar("case", default=())


@register_pass(mutates_CFG=False, analysis_only=False)
class _AssumeCase(FunctionPass):  # type: ignore[misc]
    """Put the case's answers in place of its tests. Numba then skips the branches not taken."""

    _name = "meco_assume_case"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        for block in code.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                value = assignment.value
                if isinstance(value, ir.Expr) and value.op == "call":
                    called = ir_utils.guard(ir_utils.get_definition, code, value.func)
                    for test, answer in _case.get():
                        if isinstance(called, ir.Global) and called.value is test:
                            assignment.value = ir.Const(answer, assignment.loc)
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True


# Those of Numba's passes that kernels need. The others serve features that they do without, such
# as closures and `with`.
_PASSES = (
    untyped.TranslateByteCode,
    untyped.FixupArgs,
    untyped.IRProcessing,
    _AssumeCase,
    untyped.DeadBranchPrune,
    untyped.GenericRewrites,
    untyped.ReconstructSSA,
    typed.NopythonTypeInference,
    typed.PreLowerStripPhis,
    typed.IRLegalization,
    typed.NativeLowering,
    typed.NoPythonBackend,
)


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = PassManager("meco")
        for step in _PASSES:
            passes.add_pass(step)
        passes.finalize()
        return [passes]


class EntryCompiler(_Compiler):
    """Compiles an entry for one case."""

    def __init__(self, case: Case, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._case = case

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = EntryCode(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        token = _case.set(self._case)
        try:
            return super().compile_extra(function)
        finally:
            _case.reset(token)


def register(kernel: Kernel) -> None:
    """Have Numba take a call of the kernel for a call of its translation."""

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(kernel.called_as)

        def generic(self, arguments: Any, _named: Any) -> Any:
            kinds = tuple(types.unliteral(kind) for kind in arguments)
            return _translated(kernel.body, kernel.options, kinds, _case.get()).signature

    def emit_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        translation = _translated(kernel.body, kernel.options, signature.args, _case.get())
        context.add_linking_libs([translation.library])
        return context.call_internal(builder, translation.fndesc, signature, values)

    infer_global(kernel.called_as, types.Function(Typing))
    lower_builtin(kernel.called_as, types.VarArg(types.Any))(emit_call)


@cache
def _translated(body: Callable[..., Any], options: Any, kinds: tuple[Any, ...], _: Case) -> Any:
    target = _TARGET.target_context
    code = KernelCode(target.codegen(), body.__qualname__)
    translator = _Compiler(_TARGET.typing_context, target, code, kinds, None, _flags(options), {})
    translation = translator.compile_extra(body)
    result = target.data_model_manager[translation.signature.return_type]
    if result.contains_nrt_meminfo() and not _flags(options).nrt:
        raise TypeError(f"{body.__name__} returns an array, so it must be a kernel")
    return translation


class _SharedFlags(compiler.Flags):  # type: ignore[misc]
    """Numba compares flags field by field for each operator that it types. These are unique."""

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def copy(self) -> "_SharedFlags":
        return self


@cache
def _flags(options: Any) -> _SharedFlags:
    flags = _SharedFlags()
    _TARGET.options.parse_as_flags(flags, OPTIONS | dict(options) | {"no_cpython_wrapper": True})
    flags.no_compile = True
    return flags
