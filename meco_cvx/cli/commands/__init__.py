"""One module a command: its ``command`` is registered under the name of the module."""
