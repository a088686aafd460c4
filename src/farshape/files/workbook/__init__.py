"""Excel workbooks (.xlsx). A sheet is read as the delimited text that it would be saved as."""
