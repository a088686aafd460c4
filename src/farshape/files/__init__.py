"""Reading and writing the files that users bring: one module or folder for each format."""
