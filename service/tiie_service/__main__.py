import os


def main() -> None:
    # Our matrices are small: BLAS threads only add jitter, and spin on cores that the loop needs.
    # This must be said before numpy is first imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from tiie_service.cli.main import tiie

    tiie(prog_name="tiie")


if __name__ == "__main__":
    main()
