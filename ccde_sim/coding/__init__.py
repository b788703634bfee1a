"""Which chunks, combined how? From rates to a checked linear code, and its decoders.

A packet is cut into `split` *chunks*. A large file is cut into *batches* of packets, and a batch's
chunks into *generations*. A coded chunk combines the chunks of one generation.

- Rates to whole chunks: `splitting`, `quantizing`, `plan`, `batches`, `generations`.
- Chunks to coefficients: `construction`, `baselines`, `code`, `code_file`.
- Coefficients to bytes: `chunks`, `holdings`, `decoders`, `lossless`.
- Arithmetic and memory: `field`, `matrices`, `memory`, `scratch`, and the compiled `kernels`.
"""

from typing import TYPE_CHECKING

from ccde_sim.core.lazy import lazy_exports

if TYPE_CHECKING:
    from ccde_sim.coding.field import kernel_path as kernel_path
    from ccde_sim.coding.matrices import matmul as matmul
    from ccde_sim.coding.matrices import row_reduce as row_reduce
else:
    __getattr__, __dir__ = lazy_exports(__name__)
