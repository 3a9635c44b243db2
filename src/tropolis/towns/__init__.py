"""A town's description, its assembly and its edits, and the paper's towns."""
