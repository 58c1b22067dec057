"""The parser for text files and worksheets."""
