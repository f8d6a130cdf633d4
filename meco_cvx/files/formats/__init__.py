"""From bytes to a table of raw cells, or a document of named values. No field is known here."""
