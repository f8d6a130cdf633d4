"""``python -m meco_cvx`` is the ``meco`` command."""

from meco_cvx.cli.app import main

if __name__ == "__main__":
    main()
