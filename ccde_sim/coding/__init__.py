"""Which chunks, combined how? Quantizing, generations, field kernels, codes and decoding."""

from typing import TYPE_CHECKING

from ccde_sim.core.lazy import lazy_exports

if TYPE_CHECKING:
    from ccde_sim.coding.field import kernel_path as kernel_path
    from ccde_sim.coding.matrices import matmul as matmul
    from ccde_sim.coding.matrices import row_reduce as row_reduce
else:
    __getattr__, __dir__ = lazy_exports(__name__)
