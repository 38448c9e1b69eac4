"""Other programs' files: a reader and a writer for each format, and what they share."""
