import gc
import os
import sys
import threading


def main() -> None:
    # Our matrices are small: BLAS threads only add jitter, and spin on cores that the loop needs.
    # This must be said before numpy is first imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A book is millions of long-lived objects, which the collector would keep walking.
    gc.set_threshold(50_000, 20, 100)
    from tiie_service.cli.main import tiie

    try:
        tiie(prog_name="tiie")
    except SystemExit as done:
        if threading.active_count() > 1 and isinstance(done.code, int):
            # A worker may still be inside scipy, and Python aborts if it finalises under it.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(done.code)
        raise


if __name__ == "__main__":
    main()
