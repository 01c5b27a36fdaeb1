"""What runs only inside PostgreSQL. A PL/Python function's body is an import of this and a call."""

import ctypes

from tinstar.core import kernel

for _flag in ("QueryCancelPending", "ProcDiePending"):
    kernel.watch(ctypes.c_int.in_dll(ctypes.CDLL(None), _flag))
