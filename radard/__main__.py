"""The entry point: sets the process up, runs a command, and turns its outcome into an exit code."""

import os
import sys

_OUTLIVE_SIGHUP = ("run", "record", "replay", "locate")


def main() -> None:
    """Run the command line."""
    # `python -m` searches the working folder first, where a user's sim.py would hide our `sim`.
    home = os.path.dirname(os.path.dirname(__file__))  # noqa: PTH120 - pathlib could be hidden too
    if sys.path[0] == os.getcwd() != home:  # noqa: PTH109
        del sys.path[0]
    _open_closed_streams()
    import faulthandler  # noqa: PLC0415
    import signal  # noqa: PLC0415

    from radard.daemon import signals  # noqa: PLC0415

    for number in (signal.SIGTERM, signal.SIGINT):  # until a command sets its own
        signal.signal(number, lambda *_: sys.exit(0))
    if sys.argv[1:] and sys.argv[1] in _OUTLIVE_SIGHUP:
        signals.defer_hang_ups()
    failures = signals.catch_the_rest()
    faulthandler.enable()  # it prints a traceback, and then passes the signal on
    # The matrices are tiny: BLAS threads would only spin. This must precede NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from radard.commands import app  # noqa: PLC0415

        app.main()
    except SystemExit as end:
        if failures and not end.code:  # so that a service is restarted
            sys.exit(f"radard: stopped by {failures[0]}")
        raise


def _open_closed_streams() -> None:
    """Put the null device in their place, or the next socket would get a stream's descriptor."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            stream = open(os.devnull, mode, encoding="utf-8")  # noqa: PTH123, SIM115
            os.set_inheritable(stream.fileno(), True)
            setattr(sys, name, stream)


if __name__ == "__main__":
    main()
