"""The entry point: sets the process up, runs a command, and turns its outcome into an exit code."""

import os
import sys


def main() -> None:
    """Run the command line."""
    # `python -m` searches the working folder first, where a user's sim.py would hide our `sim`.
    home = os.path.dirname(os.path.dirname(__file__))  # noqa: PTH120 - pathlib could be hidden too
    if sys.path[0] == os.getcwd() != home:  # noqa: PTH109
        del sys.path[0]
    import faulthandler  # noqa: PLC0415
    import signal  # noqa: PLC0415

    for number in (signal.SIGTERM, signal.SIGINT):  # until a command sets its own
        signal.signal(number, lambda *_: sys.exit(0))
    faulthandler.enable()
    # The matrices are tiny: BLAS threads would only spin. This must precede NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from radard.commands import app  # noqa: PLC0415

    app.main()


if __name__ == "__main__":
    main()
