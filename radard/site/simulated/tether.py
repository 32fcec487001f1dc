"""``python -P tether.py PARENT ARGUMENTS``: radard, ended when PARENT ends.

Only the kernel can stop a child whose parent was killed outright. The request is made here, and
not between fork and exec, where Python is unsafe in a parent that has threads.
"""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1

if __name__ == "__main__":
    # SIGKILL also ends a child that is stopped or stuck, and a simulated radio needs no silencing.
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() == int(sys.argv[1]):  # or it ended before the request
        os.execv(sys.executable, [sys.executable, "-m", "radard", *sys.argv[2:]])
