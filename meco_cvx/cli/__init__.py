"""The ``meco`` command."""
