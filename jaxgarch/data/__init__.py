"""Reading users' files; the bundled sample."""
