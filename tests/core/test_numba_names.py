"""Numba's private names stand in one file, and the installed Numba still has them."""

import re
from importlib import import_module
from pathlib import Path

import numba
import numpy as np
import pytest
from llvmlite import ir
from numba.extending import intrinsic

import ccde_sim

PACKAGE = Path(ccde_sim.__file__).parent
HOME = "core/jit.py"
PRIVATE = re.compile(
    r"\bnumba\.(?!(extending|types|config|njit)\b)\w+"
    r"|\bfrom numba import (?!types$).*"
    r"|\b(_nrt|no_cfunc_wrapper|_cache_file|_index_path)\b"
    r"|\._cache\b",
    re.MULTILINE,
)


def successor(number):
    return number + 1


def events():
    event = import_module("numba.core.event")
    assert callable(event.register) and issubclass(event.RecordingListener, event.Listener)
    with event.install_recorder("numba:compile") as recorder:
        numba.njit(successor)(1)
    assert recorder.buffer[0][1].data["dispatcher"].py_func is successor


def cache():
    class Watched(import_module("numba.core.caching").FunctionCache):
        def load_overload(self, signature, target_context):
            calls.append("load")

        def save_overload(self, signature, data):
            calls.append("save")

    calls = []
    compiled = numba.njit(successor)
    compiled._cache = Watched(successor)
    assert compiled(1) == 2 and calls == ["load", "save"]


def index_path():
    stored = import_module("numba.core.caching").FunctionCache(successor)
    index = Path(stored._cache_file._index_path)
    assert index.suffix == ".nbi" and index.parent == Path(stored.cache_path)


def reference_counts():
    def allocate():
        return np.empty(1).size

    assert numba.njit(_nrt=True)(allocate)() == 1
    assert numba.njit(_nrt=False)(successor)(1) == 2
    with pytest.raises(numba.TypingError):
        numba.njit(_nrt=False)(allocate)()


def c_wrapper():
    compiled = numba.njit(no_cfunc_wrapper=True)(successor)
    assert compiled(1) == 2 and "cfunc." not in compiled.inspect_llvm(compiled.signatures[0])


def lowest_bit():
    trailing_zeros = import_module("numba.cpython.unsafe.numbers").trailing_zeros
    assert numba.njit(lambda word: trailing_zeros(word))(np.uint64(40)) == 3


def cpu_features():
    listed = import_module("numba.core.codegen").get_host_cpu_features()
    assert all(feature[0] in "+-" for feature in listed.split(",") if feature)


def item_pointer():
    get_item_pointer = import_module("numba.core.cgutils").get_item_pointer

    @intrinsic
    def item(typing, array, index):
        def emit(context, builder, signature, values):
            view = context.make_array(array)(context, builder, values[0])
            return builder.load(get_item_pointer(context, builder, array, view, [values[1]]))

        return array.dtype(array, index), emit

    assert numba.njit(lambda array: item(array, 1))(np.array([5, 7])) == 7


def declaration():
    declare = import_module("numba.core.cgutils").get_or_insert_function
    module, kind = ir.Module(), ir.FunctionType(ir.VoidType(), [])
    assert declare(module, kind, "once") is declare(module, kind, "once") is module.globals["once"]


CHECKS = {
    "numba.core.event": events,
    "numba.core.caching.FunctionCache and _cache": cache,
    "_cache_file._index_path": index_path,
    "_nrt": reference_counts,
    "no_cfunc_wrapper": c_wrapper,
    "numba.cpython.unsafe.numbers.trailing_zeros": lowest_bit,
    "numba.core.codegen.get_host_cpu_features": cpu_features,
    "numba.core.cgutils.get_item_pointer": item_pointer,
    "numba.core.cgutils.get_or_insert_function": declaration,
}


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
@pytest.mark.parametrize("name", CHECKS)
def test_a_private_name_is_still_there_and_behaves(name):
    try:
        CHECKS[name]()
    except (Exception, pytest.fail.Exception) as error:
        pytest.fail(
            f"ccde_sim/{HOME} uses {name}, which is gone or has changed "
            f"in Numba {numba.__version__}: {error!r}"
        )


def test_no_other_file_uses_a_private_name():
    assert PRIVATE.search((PACKAGE / HOME).read_text("utf-8"))
    found = [
        f"{path.relative_to(PACKAGE)}: {match[0]}"
        for path in sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / HOME})
        for match in PRIVATE.finditer(path.read_text("utf-8"))
    ]
    assert not found, f"move these to ccde_sim/{HOME}: {found}"
