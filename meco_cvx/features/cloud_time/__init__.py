"""Cloud time: after its last upload, a mobile's VM must finish before the deadline."""
