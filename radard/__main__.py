"""The entry point: sets the process up, runs a command, and turns its outcome into an exit code."""

import faulthandler
import os
import signal
import sys


def main() -> None:
    """Run the command line."""
    for number in (signal.SIGTERM, signal.SIGINT):  # until a command sets its own
        signal.signal(number, lambda *_: sys.exit(0))
    faulthandler.enable()
    # The matrices are tiny: BLAS threads would only spin. This must precede NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from radard import cli  # noqa: PLC0415

    cli.main()


if __name__ == "__main__":
    main()
