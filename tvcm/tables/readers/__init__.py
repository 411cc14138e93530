"""A module for each file format, giving a table whose text is still as it was written."""
