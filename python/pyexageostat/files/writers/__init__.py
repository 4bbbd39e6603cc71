"""Writing results block by block: one module for each kind of file."""
