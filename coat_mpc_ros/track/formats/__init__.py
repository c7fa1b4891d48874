"""One reader per track file format. Each takes the text and the path, and returns a Survey."""
