"""What the extensions build on. Nothing here knows one of them."""
